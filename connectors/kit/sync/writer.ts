import type { Json } from "../../../engine/base/digest.ts";
import { HeadraceError } from "../../../engine/base/errors.ts";
import type { LoadContext, RowScope, WriteMode } from "../../../engine/graph/connector.ts";
import { didYouMean } from "../../../engine/base/suggest.ts";
import { findColumn } from "../../../engine/table/columns.ts";
import type { LocalTable } from "../../../engine/warehouse/local_staging.ts";
import type { SyncedTable } from "./synced_table.ts";
import { ROW_ID_COLUMN } from "../column_names.ts";
import { noKey } from "./options.ts";
import type { RowPreparer } from "./prepare.ts";
import { checkpointKeys, type Progress } from "./progress.ts";
import type { Page, Reader } from "./source.ts";

type Merge = Extract<WriteMode, { mode: "merge" }>;

/** Commits one source's pages, each together with its rejected rows and its checkpoint. */
export class PageWriter {
  constructor(
    private readonly synced: SyncedTable,
    private readonly context: LoadContext,
    readonly preparer: RowPreparer,
    private readonly reader: Reader,
    private readonly table: { scope?: RowScope; adopted?: boolean },
  ) {}

  get sourceKey(): string[] {
    const key = this.synced.options.key ?? this.reader.key;
    if (key) return key;
    throw noKey(this.synced.origin);
  }

  /** Whether the merge key is the source's own unique key, so that no key appears in two pages. */
  get mergesByOwnKey(): boolean {
    return !this.preparer.numbersRows && String(this.sourceKey) === String(this.reader.key);
  }

  merge(): Merge {
    const { preparer, synced: { options: { cursor } }, table: { scope } } = this;
    const key = preparer.numbersRows ? [ROW_ID_COLUMN] : preparer.keyNames(this.sourceKey);
    const orderBy = cursor && preparer.untouchedName(cursor);
    return { mode: "merge", key: scope ? [scope.column, ...key] : key, orderBy: orderBy ? [orderBy] : undefined };
  }

  addsColumns({ data }: Page): boolean {
    const names = data.kind === "local" ? data.columns.map(({ name }) => this.preparer.untouchedName(name)) : [];
    return names.some((name) => name && !findColumn(this.context.columns ?? [], name));
  }

  save(progress: Progress): Promise<void> {
    return this.context.saveCheckpoint(this.#checkpoint(progress));
  }

  /** With `startsOver`, the source's earlier rejected rows are replaced. */
  async write(page: Page, apply: WriteMode, progress: Progress, startsOver: boolean): Promise<void> {
    const { context, table: { scope } } = this;
    const retype = this.#retyped(page);
    const key = apply.mode === "merge" ? apply.key.filter((name) => name !== scope?.column) : [];
    const { data, rejects } = await this.preparer.rows(page, key);
    if (apply.mode === "merge" && data.kind === "local") apply = await this.#fitted(apply, data);
    if (rejects) await this.#warnOfRejects(rejects);
    if (page.inferredSchema !== undefined) {
      await context.saveCheckpoint({ [checkpointKeys(scope?.value).inferredSchema]: page.inferredSchema });
    }
    // A row that is read again is rejected again, and must be listed once.
    const listing: WriteMode = startsOver
      ? { mode: "units", column: "file", units: [scope?.value ?? this.synced.origin] }
      : { mode: "merge", key: ["file", "text"], orderBy: ["reason"] };
    await context.write({
      data,
      apply,
      retype,
      checkpoint: this.#checkpoint(progress),
      rejects: rejects && { data: rejects, apply: listing },
    });
  }

  /** Removes the rows whose keys are not in the page, or sets `deletedColumn` on them. */
  async retain(page: Page, deletedColumn: string | undefined): Promise<void> {
    const data = await this.preparer.keys(page);
    if (!this.context.columns) return;
    await this.context.write({
      data,
      apply: { mode: "retain", key: this.merge().key, mark: deletedColumn, scope: this.table.scope },
    });
  }

  #checkpoint(progress: Progress): Record<string, Json> {
    return { [checkpointKeys(this.table.scope?.value).progress]: JSON.parse(JSON.stringify(progress)) };
  }

  /**
   * The columns that may safely take the page's type. An inferred schema covers every value that the source ever gave,
   * so this holds only when all of the table's rows came from that source.
   */
  #retyped({ data, inferredSchema }: Page): string[] {
    const { scope, adopted } = this.table;
    if (inferredSchema === undefined || data.kind !== "local" || scope || adopted || this.context.codeChanged) {
      return [];
    }
    return data.columns.flatMap(({ name }) => this.preparer.untouchedName(name) ?? [])
      .filter((name) => !findColumn(this.synced.declared, name));
  }

  /** Checks that the key exists and is unique. If keys repeat and the cursor is loaded, the highest cursor wins. */
  async #fitted(merge: Merge, { columns, relation }: LocalTable): Promise<Merge> {
    const { localStaging } = this.context;
    const absent = merge.key.find((name) => !findColumn(columns, name));
    if (absent) {
      throw new HeadraceError(`the key column "${absent}" is not among the columns that are read`, {
        fix: didYouMean(absent, columns.map(({ name }) => name)) ?? "read it too, or name another key",
      });
    }
    const orderBy = merge.orderBy?.filter((name) => findColumn(columns, name));
    const unique = this.mergesByOwnKey && this.sourceKey.every((name) => this.preparer.untouchedName(name));
    if (unique || this.preparer.numbersRows) return { ...merge, orderBy };
    const { rows: [{ lost }] } = await localStaging.query(
      `select count(*) - count(distinct row(${merge.key.map(localStaging.dialect.quote)})) as lost from ${relation}`,
    );
    const repeats = `${lost} ${lost === 1 ? "row repeats" : "rows repeat"} the key (${merge.key.join(", ")})`;
    if (lost && !orderBy?.length) throw new HeadraceError(repeats, { fix: "name a key that is unique" });
    if (lost) this.context.warn(`${repeats}; of each key, only the row with the highest ${orderBy} is kept`);
    return { ...merge, orderBy };
  }

  async #warnOfRejects({ relation }: LocalTable): Promise<void> {
    const { context } = this;
    const { rows: [{ count, reason }] } = await context.localStaging.query(
      `select count(*) as count, min(reason) as reason from ${relation}`,
    );
    if (count) context.warn(`${count} ${count === 1 ? "row" : "rows"} went to ${context.asset}_rejects: ${reason}`);
  }
}
