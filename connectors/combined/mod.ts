import { z } from "zod";
import { HeadraceError, messageOf, UsageError } from "../../engine/base/errors.ts";
import type { Connector, LineageDataset, LoadContext, SourceContext } from "../../engine/graph/connector.ts";
import { type AssetDefinition, defineAssets, isAssetDefinition, loadedAsset } from "../../engine/project/definition.ts";
import { commonOptions, splitOptions } from "../../engine/graph/options.ts";
import { type ColumnSpec, columnsSchema, findColumn } from "../../engine/table/columns.ts";
import { allEnded } from "../../engine/base/waiting.ts";
import { SyncConnector } from "../kit/sync/connector.ts";
import { incomparable, syncOptions } from "../kit/sync/options.ts";
import { SOURCE_COLUMN } from "../kit/column_names.ts";

const NOT_SYNCED = "expected a postgresTable(), mongoCollection() or bigqueryTable()";

export const schema = z.strictObject({
  ...commonOptions,
  /** Lists the synced tables that feed it. */
  sources: z.array(z.custom<AssetDefinition>(isAssetDefinition, NOT_SYNCED)).min(1),
  /** Gives types, which are needed where sources disagree. */
  columns: columnsSchema.optional(),
  reconcile: syncOptions.reconcile,
  maxDeletes: syncOptions.maxDeletes,
}).omit({ onSchemaChange: true });

export type CombinedTableOptions<Name, Columns> = Omit<z.input<typeof schema>, "name" | "columns"> & {
  name: Name;
  columns?: Columns;
};

/** One table that several synced sources feed. Columns are matched by name, and `_source` holds each source's name. */
export function combinedTable<const Name extends string, const Columns extends Record<string, ColumnSpec>>(
  input: CombinedTableOptions<Name, Columns>,
): AssetDefinition<Name, Columns> {
  return defineAssets("combinedTable", schema, input, async ({ sources, ...options }, context) => {
    const refuse = (fault: string): never => {
      throw new UsageError(`${options.name} has a wrong option "sources": ${fault}`, { at: context.place });
    };
    const drafts = (await Promise.all(sources.map((source) => source.compile(context)))).flat();
    const parts = drafts.map(({ producer }, index) => {
      const part = producer.kind === "connector" && producer.connector;
      if (!(part instanceof SyncConnector)) return refuse(NOT_SYNCED);
      const [{ name, description: _, ...misplaced }] = splitOptions(part.options);
      const [option] = Object.keys(misplaced);
      if (option) refuse(`${name} has "${option}", which belongs to the combined table`);
      if (drafts.findIndex((draft) => draft.options.name === name) < index) refuse(`two are named "${name}"`);
      const columns = (options.columns || part.options.columns) && { ...part.options.columns, ...options.columns };
      const {
        reconcile = incomparable(part.options) ? undefined : options.reconcile,
        maxDeletes = options.maxDeletes,
      } = part.options;
      return new SyncConnector(part.kind, { ...part.options, columns, reconcile, maxDeletes }, part.source);
    });
    const missingEnv = [...new Set(drafts.flatMap((draft) => draft.missingEnv ?? []))];
    return [{ ...loadedAsset(options, new CombinedConnector(parts), context), missingEnv }];
  });
}

class CombinedConnector implements Connector {
  readonly kind = "combinedTable";
  readonly identity: unknown;
  readonly origin: string;
  /** The sources that have finished, per run, so that a retry does not append their rows again. */
  readonly #done = new WeakMap<object, Set<SyncConnector>>();

  constructor(private readonly parts: SyncConnector[]) {
    this.identity = Object.fromEntries(parts.map(({ options, kind, identity }) => [options.name, [kind, identity]]));
    this.origin = parts.map(({ origin }) => origin).join(", ");
  }

  datasets(context: Pick<SourceContext, "root" | "resolve">): LineageDataset[] {
    return this.parts.flatMap(({ datasets, kind, origin }) => datasets?.(context) ?? { namespace: kind, name: origin });
  }

  fieldsOf(column: string): string[] {
    return [...new Set(this.parts.flatMap((part) => part.fieldsOf(column)))];
  }

  async load(context: LoadContext): Promise<void> {
    if (context.countRows() > 0 && !findColumn(context.columns!, SOURCE_COLUMN)) {
      throw new HeadraceError(`${context.asset} has rows that name no source in "${SOURCE_COLUMN}"`, {
        fix: "load it again with --full-refresh",
      });
    }
    const done = (!context.fullRefresh && this.#done.get(context.shared)) || new Set();
    this.#done.set(context.shared, done);
    const isNew = !context.columns;
    let earlierWrites: Promise<unknown> = Promise.resolve();
    await allEnded(
      this.parts.filter((part) => !done.has(part)).map((part) => {
        const { name } = part.options;
        const loading = part.load(contextFor(name, context, earlierWrites), name).then(
          () => void done.add(part),
          (cause) => {
            const error = failureOf(name, cause);
            if (error.retryable || context.signal.aborted) throw error;
            context.reportFailure(error);
          },
        );
        // Sources are read in parallel. A new table is written in their listed order, so that its column order is
        // stable.
        if (isNew) earlierWrites = Promise.allSettled([earlierWrites, loading]);
        return loading;
      }),
    );
  }

  async compare(context: LoadContext): Promise<void> {
    await allEnded(this.parts.map((part) => {
      const { name } = part.options;
      return part.compare(contextFor(name, context, Promise.resolve()), name)
        .catch((cause) => Promise.reject(failureOf(name, cause)));
    }));
  }

  async diagnose(context: SourceContext): Promise<string> {
    const findings = await allEnded(this.parts.map(async (part) => {
      const found = await part.diagnose(context).catch((cause) => Promise.reject(failureOf(part.options.name, cause)));
      return `${part.options.name}: ${found}`;
    }));
    return findings.join("\n");
  }
}

/** A context whose messages name the source, and whose writes wait for `earlierWrites`. */
function contextFor(name: string, context: LoadContext, earlierWrites: Promise<unknown>): LoadContext {
  const own: Partial<LoadContext> = {
    log: (message) => context.log(`${name}: ${message}`),
    warn: (message) => context.warn(`${name}: ${message}`),
    write: (batch) => earlierWrites.then(() => context.write(batch)),
  };
  // Inherit rather than copy, because `columns` is a getter whose value changes with each write.
  return Object.setPrototypeOf(own, context);
}

function failureOf(name: string, cause: unknown): HeadraceError {
  const { fix, retryable } = cause instanceof HeadraceError ? cause : {} as Partial<HeadraceError>;
  return new HeadraceError(`${name}: ${messageOf(cause)}`, { cause, fix, retryable });
}
