import type { Json } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import { type LoadContext, REJECT_COLUMNS, type WriteMode } from "../../engine/graph/connector.ts";
import { findColumn } from "../../engine/table/columns.ts";
import type { LocalTable } from "../../engine/warehouse/local_staging.ts";
import { RowPreparer } from "../kit/sync/prepare.ts";
import { PublishedRows } from "../kit/sync/published_rows.ts";
import { listRejects, warnOfRejects } from "../kit/sync/rejects.ts";
import type { TableRules } from "../kit/sync/synced_table.ts";
import { type InferredField, InferredFields } from "./inference.ts";
import { PendingRows } from "./pending_rows.ts";

/** Saved under the checkpoint key `fields`. `adopted` says that the table has rows that this function did not load. */
type Schema = { fields: InferredField[]; adopted: boolean };

/** Commits what a function has yielded, with its rejects and its checkpoint. */
export class TableWriter {
  pending: PendingRows;
  readonly #fields: InferredFields;
  readonly #adopted: boolean;
  readonly #preparer: RowPreparer;
  readonly #table: PublishedRows;
  /** The limit on deletes is a share of these. */
  #rowsBefore?: number;

  /** With `startsOver`, the first commit replaces the rejects of earlier loads. */
  constructor(private readonly rules: TableRules, private readonly context: LoadContext, private startsOver: boolean) {
    const saved = context.checkpoint.fields as Schema | undefined;
    this.#adopted = saved?.adopted ?? (context.countRows() > 0 && rules.options.mode !== "replace");
    this.#fields = new InferredFields(
      saved?.fields ?? [],
      context.warehouse.capabilities.nullsInLists,
      rules.options.key ?? [],
    );
    this.#preparer = new RowPreparer(rules, context);
    this.#table = new PublishedRows(context, rules.options);
    this.pending = this.#newRows();
  }

  /** `checkpoint` is the keys to commit with the rows, and `current` the same keys as they are now. */
  async commit(checkpoint: Record<string, Json>, current: Record<string, Json>): Promise<void> {
    const { context, rules: { options, origin } } = this;
    const pending = this.pending;
    this.pending = this.#newRows();
    if (!context.columns && this.#fields.all.length === 0 && pending.size === 0) await this.#createEmpty();
    if (pending.size === 0 && options.mode !== "replace") return await context.saveCheckpoint(checkpoint);
    const staged = await pending.stage();
    const key = options.mode === "merge" ? this.#preparer.keyNames(options.key!) : [];
    this.#rowsBefore ??= await this.#table.count();
    if (!staged.rows) return await this.#requireNoRejects(staged.rejects);

    const retype = this.#retyped(staged.rows);
    const { data, rejects: failed } = await this.#preparer.rows({ data: staged.rows }, key);
    const rejects = await this.#together(staged.rejects, failed);
    await warnOfRejects(context, rejects);
    const apply: WriteMode = options.mode === "merge" ? { mode: "merge", key } : { mode: options.mode as "append" };
    if (options.mode === "replace") await this.#table.requireFewDeletesBy(data);
    await context.saveCheckpoint({ fields: { fields: structuredClone(this.#fields.all), adopted: this.#adopted } });
    // A merge and a delete can both be repeated, so the checkpoint moves with the second. If a check holds the first
    // back, the engine keeps the keys that it names where they are.
    await context.write({
      ...{ data, apply, retype },
      checkpoint: staged.deleted ? current : checkpoint,
      rejects: listRejects(rejects, this.startsOver ? origin : undefined),
    });
    this.startsOver = false;
    if (!staged.deleted) return;
    if (context.columns) {
      await using keys = await context.published.stage(await this.#preparer.keys({ data: staged.deleted }));
      await this.#table.remove(key, keys, this.#rowsBefore, { checkpoint });
    }
    await context.saveCheckpoint(checkpoint);
  }

  /** Declared columns make a table although the source has no rows yet. */
  async #createEmpty(): Promise<void> {
    const { context, rules: { declared } } = this;
    if (declared.length === 0) return context.log("read yielded no rows, so the table has no columns yet");
    await context.write({ data: await context.localStaging.stageRows(declared, []), apply: { mode: "append" } });
  }

  #newRows(): PendingRows {
    const { key = [] } = this.rules.options;
    // A field that has only held NULL has a guessed type, which must not change that of an adopted column.
    const hasColumn = ({ name, kinds }: InferredField): boolean =>
      kinds.length > 0 || !this.#adopted || key.includes(name);
    return new PendingRows(this.rules, this.context, this.#fields, hasColumn);
  }

  /** The inferred types cover every value that the function ever gave, so its own rows survive a cast to them. */
  #retyped({ columns }: LocalTable): string[] {
    if (this.#adopted || this.context.codeChanged) return [];
    return columns.flatMap(({ name }) => this.#preparer.untouchedName(name) ?? [])
      .filter((name) => !findColumn(this.rules.declared, name));
  }

  /** With no column known there is no table, and so no place for rejects. */
  async #requireNoRejects(rejects: LocalTable | undefined): Promise<void> {
    if (!rejects) return;
    const { rows: [{ reason }] } = await this.context.localStaging.query(
      `select min(reason) as reason from ${rejects.relation}`,
    );
    throw new HeadraceError(`no row that read yielded can be loaded: ${reason}`, {
      fix: 'correct the values in read, or set invalid: "null"',
    });
  }

  /** The table is empty if there are none, so that `<name>_rejects` always exists and can be cleared. */
  async #together(...lists: (LocalTable | undefined)[]): Promise<LocalTable> {
    const { localStaging } = this.context;
    const tables = lists.filter((table) => table !== undefined);
    if (tables.length === 0) return await localStaging.stageRows(REJECT_COLUMNS, []);
    if (tables.length === 1) return tables[0];
    const all = await localStaging.stage(tables.map(({ relation }) => `select * from ${relation}`).join(" union all "));
    for (const table of tables) await localStaging.discard(table);
    return all;
  }
}
