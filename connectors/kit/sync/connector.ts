import { UsageError } from "../../../engine/base/errors.ts";
import type { Connector, LoadContext, SourceContext } from "../../../engine/graph/connector.ts";
import type { AssetDraft } from "../../../engine/graph/asset.ts";
import { type CompileContext, loadedAsset } from "../../../engine/project/definition.ts";
import { type Column, toColumns } from "../../../engine/table/columns.ts";
import { contradictionIn, modeOf, type SyncedTableOptions } from "./options.ts";
import type { SyncSource } from "./source.ts";
import { fieldsOf, type SyncedTable } from "./synced_table.ts";

/** The draft of a table that is synced from `source`. `kind` is the public function's name. */
export function syncedAsset(
  kind: string,
  options: SyncedTableOptions,
  source: SyncSource,
  context: CompileContext,
): AssetDraft {
  const contradiction = contradictionIn(options);
  if (contradiction) {
    throw new UsageError(`${options.name} has wrong options: ${contradiction}`, { at: context.place });
  }
  return loadedAsset(options, new SyncConnector(kind, options, source), context);
}

export class SyncConnector implements Connector, SyncedTable {
  readonly identity: unknown;
  readonly origin: string;
  readonly datasets: Connector["datasets"];
  readonly declared: Column[];

  constructor(readonly kind: string, readonly options: SyncedTableOptions, readonly source: SyncSource) {
    const { cursor, key, deletes, initialDays, invalid, transform, map } = options;
    this.declared = toColumns(options.columns ?? {});
    this.origin = source.origin;
    this.datasets = source.datasets;
    const rules = { mode: modeOf(options), cursor, key, deletes, initialDays, invalid };
    this.identity = [source.identity, rules, this.declared, transform, map];
  }

  fieldsOf(column: string): string[] {
    return fieldsOf(this.options, column);
  }

  /** Pass `label` when several sources share the table. It is stored in each row's `_source` column. */
  async load(context: LoadContext, label?: string): Promise<void> {
    const { sync } = await import("./sync.ts");
    await sync(this, context, label);
  }

  async compare(context: LoadContext, label?: string): Promise<void> {
    const { compareWithSource } = await import("./sync.ts");
    await compareWithSource(this, context, label);
  }

  diagnose(context: SourceContext): Promise<string> {
    return this.source.diagnose(context, this.options);
  }
}
