import { HeadraceError } from "../../../engine/base/errors.ts";
import type { Batch, LoadContext, RowScope } from "../../../engine/graph/connector.ts";
import { allOf, filtered, projected, requireColumn } from "../../../engine/sql/predicates.ts";
import { type Column, findColumn } from "../../../engine/table/columns.ts";
import type { Staged, StageSource } from "../../../engine/warehouse/warehouse.ts";
import { inScope } from "../../../engine/write/write_modes.ts";
import { DELETED_COLUMN } from "../column_names.ts";
import type { SyncOptions } from "./options.ts";
import { checkpointKeys } from "./progress.ts";

const MAX_DELETES = 0.5;
/** By default, fewer deletes than this are let through, unless they are all of the rows. */
const FEW_ROWS = 5;

/** The published rows that one source is responsible for, without those that are marked as deleted. */
export class PublishedRows {
  /** How many rows this load has deleted. */
  #deleted = 0;

  constructor(
    private readonly context: LoadContext,
    private readonly options: Pick<SyncOptions, "deletes" | "maxDeletes">,
    readonly scope?: RowScope,
  ) {}

  get relation(): string {
    const { columns = [], published: { dialect, relation } } = this.context;
    const marks = this.#mark && findColumn(columns, DELETED_COLUMN);
    const mine = this.scope && !findColumn(columns, this.scope.column) ? "false" : inScope(dialect, this.scope);
    return filtered(relation(), allOf(mine, marks ? `t.${dialect.quote(DELETED_COLUMN)} is null` : undefined));
  }

  get #mark(): string | undefined {
    return this.options.deletes === "mark" ? DELETED_COLUMN : undefined;
  }

  async count(): Promise<number> {
    if (!this.context.columns) return 0;
    return this.scope || this.#mark ? await countOf(this.context, this.relation) : this.context.countRows();
  }

  /** How many of these keys the table lacks. */
  countAbsent(key: string[], keys: Staged): Promise<number> {
    const absent = `not ${this.context.published.dialect.keyIn("t", this.#columns(key), this.relation)}`;
    return countOf(this.context, filtered(this.#typed(key, keys), absent));
  }

  /** How many of the table's rows, marked ones too, have none of these keys. */
  countOthers(key: string[], keys: Staged): Promise<number> {
    return countOf(this.context, filtered(this.context.published.relation(), `not ${this.#among(key, keys)}`));
  }

  /** Removes or marks the rows whose keys are not among `keys`. `rows` is how many there were before this load. */
  keepOnly(key: string[], keys: Staged, rows: number): Promise<void> {
    return this.#delete(key, `not ${this.#among(key, keys)}`, rows, {});
  }

  /** Removes or marks the rows that have these keys. */
  remove(key: string[], keys: Staged, rows: number, more: Extras): Promise<void> {
    return this.#delete(key, this.#among(key, keys), rows, more);
  }

  /** A source that hides its rows, or is being filled again, looks just like one that deleted them. */
  requireFewDeletes(deleted: number, rows: number): void {
    const { maxDeletes } = this.options;
    const share = maxDeletes ?? MAX_DELETES;
    if (this.context.allowDeletes || share === 1 || deleted <= share * rows) return;
    if (maxDeletes === undefined && deleted < FEW_ROWS && deleted < rows) return;
    const limit = `${+(share * 100).toPrecision(6)}%`;
    throw new HeadraceError(
      `the sync would delete ${deleted} of the table's ${rows} rows, and maxDeletes allows ${limit}; none was deleted`,
      { fix: "if the source really lost them, run once with --allow-deletes, or raise maxDeletes" },
    );
  }

  /** The same, for rows that are to replace these. Only the fall in their number counts. */
  async requireFewDeletesBy(data: StageSource): Promise<void> {
    const { context } = this;
    const rows = await this.count();
    if (rows === 0 || data.kind === "objects") return;
    const incoming = data.kind === "sql"
      ? await countOf(context, `(${data.sql}\n)`)
      : Number((await context.localStaging.query(`select count(*) as n from ${data.relation}`)).rows[0].n);
    this.requireFewDeletes(rows - incoming, rows);
  }

  async #delete(key: string[], isGone: string, rows: number, more: Extras): Promise<void> {
    const { context, scope, relation } = this;
    const gone = await countOf(context, filtered(relation, isGone));
    // Rows that were merged while deletes stood refused must not make the same deletes look like a smaller share.
    const { refusedAt } = checkpointKeys(scope?.value);
    const base = Math.min(rows, Number(context.checkpoint[refusedAt] ?? rows));
    // Rows that come and go within a first load were never the table's.
    if (gone > 0 && base > 0) {
      try {
        this.requireFewDeletes(this.#deleted += gone, Math.max(base, this.#deleted));
      } catch (error) {
        await context.saveCheckpoint({ [refusedAt]: base });
        throw error;
      }
    }
    if (refusedAt in context.checkpoint) await context.saveCheckpoint({ [refusedAt]: null });
    if (gone === 0) return;
    const list = this.#columns(key).map(({ name }) => `t.${context.published.dialect.quote(name)}`).join(", ");
    await context.write({
      data: { kind: "sql", sql: `select ${list} from ${relation} as t where not (${isGone})` },
      apply: { mode: "retain", key, mark: this.#mark, scope },
      ...more,
    });
  }

  #among(key: string[], keys: Staged): string {
    return this.context.published.dialect.keyIn("t", this.#columns(key), this.#typed(key, keys));
  }

  #typed(key: string[], { relation, columns }: Staged): string {
    return projected(this.context.published.dialect, relation, columns, this.#columns(key));
  }

  #columns(key: string[]): Column[] {
    return key.map((name) => requireColumn(this.context.columns!, name, "the key"));
  }
}

type Extras = Pick<Batch, "recount" | "checkpoint">;

export async function countOf({ queryWarehouse }: LoadContext, relation: string): Promise<number> {
  return Number((await queryWarehouse(`select count(*) as n from ${relation} as t`)).rows[0].n);
}
