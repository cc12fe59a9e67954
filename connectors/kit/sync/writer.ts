import type { Json } from "../../../engine/base/digest.ts";
import { HeadraceError } from "../../../engine/base/errors.ts";
import type { LoadContext, WriteMode } from "../../../engine/graph/connector.ts";
import { didYouMean } from "../../../engine/base/suggest.ts";
import { widest } from "../../../engine/plan/evolve.ts";
import { StatementError } from "../../../engine/warehouse/target.ts";
import type { StageSource } from "../../../engine/warehouse/warehouse.ts";
import { type Column, findColumn } from "../../../engine/table/columns.ts";
import type { LocalTable } from "../../../engine/warehouse/local_staging.ts";
import type { SyncedTable } from "./synced_table.ts";
import { ROW_ID_COLUMN } from "../column_names.ts";
import { KeyCheck } from "./key_check.ts";
import { noKey } from "./options.ts";
import type { Prepared, RowPreparer } from "./prepare.ts";
import { checkpointKeys, type Progress } from "./progress.ts";
import type { PublishedRows } from "./published_rows.ts";
import { listRejects, warnOfRejects } from "./rejects.ts";
import type { Page, Reader } from "./source.ts";

type Merge = Extract<WriteMode, { mode: "merge" }>;

/** Commits one source's pages, each together with its rejected rows and its checkpoint. */
export class PageWriter {
  /** How many rows have been rejected. */
  rejected = 0;
  readonly #keyCheck: KeyCheck;

  constructor(
    private readonly synced: SyncedTable,
    private readonly context: LoadContext,
    readonly preparer: RowPreparer,
    private readonly reader: Reader,
    private readonly table: PublishedRows,
    private readonly adopted: boolean,
  ) {
    this.#keyCheck = new KeyCheck(synced.origin, synced.options, reader, context);
  }

  get sourceKey(): string[] {
    const key = this.synced.options.key ?? this.reader.key;
    if (key) return key;
    throw noKey(this.synced.origin);
  }

  /** Whether the merge key is one that the source enforces, so that no key appears in two pages. */
  get mergesByOwnKey(): boolean {
    const { preparer, reader } = this;
    return !preparer.numbersRows && !reader.repeatedKey && String(this.sourceKey) === String(reader.key);
  }

  /** Whether the key is certain to be unique as it is loaded. Values that become NULL could make it repeat. */
  get hasUniqueKey(): boolean {
    const { preparer, synced: { options } } = this;
    return preparer.numbersRows ||
      (this.mergesByOwnKey && options.invalid !== "null" &&
        this.sourceKey.every((name) => preparer.untouchedName(name)));
  }

  async requireUniqueKey(): Promise<void> {
    if (!this.preparer.numbersRows) await this.#keyCheck.scan();
  }

  replace(): WriteMode {
    const { scope } = this.table;
    return scope ? { mode: "units", column: scope.column, units: [scope.value] } : { mode: "replace" };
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

  async saveSchema(inferredSchema: Json | undefined): Promise<void> {
    if (inferredSchema === undefined) return;
    await this.context.saveCheckpoint({ [checkpointKeys(this.table.scope?.value).inferredSchema]: inferredSchema });
  }

  /** The page's rows as the table is to have them. With `merge`, their key is checked. */
  async prepare(page: Page, merge: Merge | undefined): Promise<Prepared> {
    const key = merge?.key.filter((name) => name !== this.table.scope?.column) ?? [];
    const { data, rejects } = await this.preparer.rows(page, key);
    if (merge) await this.#checkKey(merge, data);
    if (rejects) this.rejected += await warnOfRejects(this.context, rejects);
    return { data, rejects };
  }

  /** Whether the cursor now has a type that its column in the table cannot be widened to. */
  outgrowsCursor(page: Page): boolean {
    const { data } = page;
    const { synced: { options: { cursor }, declared }, preparer } = this;
    const name = cursor && preparer.untouchedName(cursor);
    if (!name || data.kind !== "local" || this.table.scope || preparer.numbersRows) return false;
    if (findColumn(declared, name) || this.#retyped(page).includes(name)) return false;
    const [stored, arriving] = [findColumn(this.context.columns ?? [], name), findColumn(data.columns, cursor)];
    return stored !== undefined && arriving !== undefined && !widest(stored, arriving);
  }

  /** With `startsOver`, the source's earlier rejected rows are replaced. */
  async write(page: Page, apply: WriteMode, progress: Progress, startsOver: boolean): Promise<void> {
    const { context, table } = this;
    const retype = this.#retyped(page);
    const mayReplace = startsOver && page.next === undefined && this.outgrowsCursor(page);
    const { data, rejects } = await this.prepare(page, apply.mode === "merge" ? apply : undefined);
    if (apply.mode === "merge" && data.kind === "local") {
      apply = { ...apply, orderBy: apply.orderBy?.filter((name) => findColumn(data.columns, name)) };
    }
    if (mayReplace && apply.mode === "merge" && await this.#supersedesTable(apply, data, progress)) {
      context.log("the cursor has a new type, so the table is replaced");
      apply = this.replace();
    }
    if (apply.mode === "replace" || apply.mode === "units") await table.requireFewDeletesBy(data);
    await this.saveSchema(page.inferredSchema);
    await context.write({
      data,
      apply,
      retype,
      checkpoint: this.#checkpoint(progress),
      rejects: rejects && listRejects(rejects, startsOver ? table.scope?.value ?? this.synced.origin : undefined),
    }).catch((error) => Promise.reject(this.#explained(error, data)));
  }

  /** Writes rows that are already in the warehouse, and leaves the checkpoint as it is. */
  writeRepair(rows: string, apply: WriteMode, rejects?: LocalTable): Promise<void> {
    const data = { kind: "sql", sql: `select * from ${rows} as t` } as const;
    return this.context.write({ data, apply, recount: true, rejects: rejects && listRejects(rejects) });
  }

  /**
   * Whether merging these rows would leave nothing of the table as it is, so that they can replace it. No stored value
   * then needs a cast.
   */
  async #supersedesTable({ key }: Merge, data: StageSource, { floor }: Progress): Promise<boolean> {
    const { context, table, synced: { options: { deletes } } } = this;
    if (data.kind !== "local" || this.#keyCheck.expectsRepeats) return false;
    const keeps = ({ name, type }: Column): boolean => {
      const arriving = findColumn(data.columns, name);
      return arriving !== undefined && (arriving.type === type || !key.includes(name));
    };
    if (!context.columns!.every(keeps)) return false;
    // Staging uses a local table up, so the keys are copied.
    const { localStaging } = context;
    const keys = await localStaging.stage(`select ${key.map(localStaging.dialect.quote)} from ${data.relation}`);
    await using staged = await context.published.stage(keys);
    const others = await table.countOthers(key, staged);
    if (deletes !== "remove" || floor || this.rejected + this.preparer.skipped > 0) return others === 0;
    table.requireFewDeletes(others, await table.count());
    return true;
  }

  /** `onSchemaChange: "follow"` casts the stored rows, and not every type can be cast to every other. */
  #explained(cause: unknown, data: StageSource): unknown {
    if (!(cause instanceof StatementError) || data.kind !== "local") return cause;
    for (const { name, type } of data.columns) {
      const stored = findColumn(this.context.columns ?? [], name);
      if (!stored || widest(stored, { name, type })) continue;
      return new HeadraceError(`"${name}" is stored as ${stored.type} and now arrives as ${type}: ${cause.message}`, {
        cause,
        fix: "load everything again with --full-refresh",
      });
    }
    return cause;
  }

  #checkpoint(progress: Progress): Record<string, Json> {
    return { [checkpointKeys(this.table.scope?.value).progress]: JSON.parse(JSON.stringify(progress)) };
  }

  /**
   * The columns that may safely take the page's type. An inferred schema covers every value that the source ever gave,
   * so this holds only when all of the table's rows came from that source.
   */
  #retyped({ data, inferredSchema }: Page): string[] {
    const { adopted, table: { scope } } = this;
    if (inferredSchema === undefined || data.kind !== "local" || scope || adopted || this.context.codeChanged) {
      return [];
    }
    return data.columns.flatMap(({ name }) => this.preparer.untouchedName(name) ?? [])
      .filter((name) => !findColumn(this.synced.declared, name));
  }

  async #checkKey(merge: Merge, data: StageSource): Promise<void> {
    const { localStaging, published, queryWarehouse } = this.context;
    const key = merge.key.filter((name) => name !== this.table.scope?.column);
    if (data.kind !== "local") {
      if (!this.#keyCheck.expectsRepeats) return;
      await using staged = await published.stage(data);
      const warehouse = { dialect: published.dialect, query: queryWarehouse };
      return await this.#keyCheck.check(warehouse, staged, key, merge.orderBy?.[0]);
    }
    const { columns } = data;
    const absent = merge.key.find((name) => !findColumn(columns, name));
    if (absent) {
      throw new HeadraceError(`the key column "${absent}" is not among the columns that are read`, {
        fix: didYouMean(absent, columns.map(({ name }) => name)) ?? "read it too, or name another key",
      });
    }
    const local = { dialect: localStaging.dialect, query: (sql: string) => localStaging.query(sql) };
    if (!this.hasUniqueKey) await this.#keyCheck.check(local, data, key, merge.orderBy?.[0]);
  }
}
