import { HeadraceError } from "../../engine/base/errors.ts";
import { allOf, filtered, not, projected } from "../../engine/sql/predicates.ts";
import type { Insertion, QueryContext, TableChange, TableComments } from "../../engine/warehouse/warehouse.ts";
import type { Table } from "./catalog.ts";
import { bigqueryDialect as dialect } from "./dialect.ts";
import { refusal } from "./errors.ts";
import { type Intent, statementsOf } from "./intents.ts";
import { columnOptions, PARTITIONS_A_TABLE, Storage, tableOptions } from "./layout.ts";
import { quote, relationOf, type TableId, tableId } from "./quoting.ts";
import { columnOf } from "./schema.ts";
import { EXPIRY, isScratch, newScratchTable, type Service } from "./service.ts";
import type { Staging } from "./staging.ts";

type Change<Kind> = Extract<TableChange, { kind: Kind }>;

/**
 * Turns a commit's changes into the parts of one script. Whatever can fail for the data's sake happens here, out of
 * readers' sight, or in the transaction: what follows the commit only moves finished tables.
 */
export class Preparation implements AsyncDisposable {
  readonly transaction: string[] = [];
  readonly after: string[] = [];
  readonly intents: Intent[] = [];
  readonly #descriptions: [TableId, TableComments][] = [];
  readonly #built: TableId[] = [];
  readonly #cleanup = new AsyncDisposableStack();
  /** The tables that statements of the transaction have changed so far. */
  readonly #written: string[] = [];

  constructor(
    private readonly service: Service,
    private readonly staging: Staging,
    private readonly call: QueryContext,
  ) {}

  async add(change: TableChange): Promise<void> {
    const table = tableId(this.service.home, change.table);
    if (change.kind === "comment") return void this.#descriptions.push([table, change.comments]);
    const present = await this.service.catalog.find(table, this.call.signal);
    if (change.kind === "drop") this.#intend({ kind: "drop", table }, present);
    else if (change.kind === "view") await this.#view(change, table, present);
    else if (change.kind === "replace") await this.#replace(change, table, present);
    else await this.#patch(change, table, present);
  }

  /** Before the commit, since the ledger says which descriptions are written, and to write them twice does no harm. */
  async writeDescriptions(): Promise<void> {
    for (const [table, comments] of this.#descriptions) {
      await this.service.catalog.describe(table, comments, this.call.signal);
    }
  }

  /** Drops the tables that were built to take others' places. Only for a commit that is known not to have happened. */
  async abandon(): Promise<void> {
    await Promise.all(this.#built.map((id) => this.service.catalog.dropScratch(id)));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#cleanup.disposeAsync();
  }

  #intend(intent: Intent, present: Table | undefined): void {
    this.intents.push(intent);
    this.after.push(...statementsOf(intent, present));
  }

  async #view({ sql, comments }: Change<"view">, table: TableId, present: Table | undefined): Promise<void> {
    await this.service.catalog.prepareDataset(table);
    const { columns } = await this.staging.describe(sql, this.call);
    const described = columns.some(({ name }) => columnOptions(comments, name));
    const list = described ? ` (${columns.map(({ name }) => quote(name) + columnOptions(comments, name))})` : "";
    const options = tableOptions(comments, ...isScratch(table) ? [EXPIRY] : []);
    this.#intend({ kind: "view", table, definition: `${list}${options} as ${sql}\n` }, present);
  }

  async #replace(change: Change<"replace">, table: TableId, present: Table | undefined): Promise<void> {
    const { layout, insert, comments } = change;
    const storage = new Storage(layout);
    const rows = filtered(insert.from.relation, insert.where ?? "true");
    if (!present || !storage.isCutLike(present) || !storage.hasColumnsOf(present)) {
      return await this.#swap(table, present, storage, rows, comments);
    }
    const blank = Object.fromEntries(layout.columns.map(({ name }) => [name, ""]));
    this.#descriptions.push([table, { ...comments, columns: { ...blank, ...comments?.columns } }]);
    const starts = await this.#startsIn(storage, rows, relationOf(table));
    await this.#rewrite(table, storage.slices(starts), "true", insert);
  }

  async #patch(change: Change<"patch">, table: TableId, present: Table | undefined): Promise<void> {
    const { layout, insert, remove, addColumns, partitions } = change;
    if (!present) throw refusal({ reason: "notFound", message: `the table ${relationOf(table)} no longer exists` });
    const storage = new Storage(layout);
    if (addColumns.length === 0) {
      return await this.#rewrite(table, storage.slices(storage.startsOf(partitions)), remove, insert);
    }
    // ALTER TABLE would leave the new columns behind, unknown to the ledger, if the transaction then failed.
    const fields = present.schema?.fields ?? [];
    const widened = projected(dialect, relationOf(table), fields.map(columnOf), layout.columns);
    const rows = `(select * from ${filtered(widened, not(remove ?? "false"))} as t ` +
      `union all select * from ${filtered(insert.from.relation, insert.where ?? "true")} as t)`;
    const columns = Object.fromEntries(fields.map(({ name, description }) => [name, description ?? ""]));
    await this.#swap(table, present, storage, rows, { description: present.description, columns });
  }

  /** Deletes and inserts inside the transaction. */
  async #rewrite(table: TableId, slices: string[], remove: string | undefined, insert: Insertion): Promise<void> {
    const target = relationOf(table);
    let { from, where } = insert;
    this.#written.push(target);
    // A statement sees what earlier ones of its transaction did, and these rows are to be those from before it.
    if (this.#written.some((written) => from.relation.includes(written) || where?.includes(written))) {
      from = await this.staging.fromQuery(`select * from ${filtered(from.relation, where ?? "true")} as t`, this.call);
      where = undefined;
      this.#cleanup.defer(() => this.staging.discard(from));
    }
    const names = from.columns.map(({ name }) => quote(name)).join(", ");
    this.transaction.push(
      ...remove ? slices.map((slice) => `delete from ${target} as t where ${allOf(remove, slice)}`) : [],
      ...slices.map((slice) => `insert into ${target} (${names}) ${select(from.relation, allOf(where, slice))}`),
    );
  }

  /** Builds the table anew under another name. */
  async #swap(
    table: TableId,
    present: Table | undefined,
    storage: Storage,
    rows: string,
    comments: TableComments | undefined,
  ): Promise<void> {
    const { catalog, jobs } = this.service;
    await catalog.prepareDataset(table);
    const [first, ...rest] = storage.slices(await this.#startsIn(storage, rows));
    const next = newScratchTable(table);
    const name = relationOf(next);
    this.#built.push(next);
    // One script, so that a second try starts from nothing.
    const statements = [
      `create or replace table ${name} ${storage.definition(comments)}${tableOptions(comments, EXPIRY)} ` +
      `as ${select(rows, first)}`,
      ...rest.map((slice) => `insert into ${name} ${select(rows, slice)}`),
    ];
    await jobs.run({ sql: statements.join(";\n") }, this.call);
    // Once the ledger counts on these rows they must not expire, however long a repair is in coming.
    if (!isScratch(table)) await catalog.liftExpiry(next, this.call.signal);
    const copy = present !== undefined && storage.isCutLike(present) && rest.length === 0 && !isScratch(table);
    this.#intend({ kind: "swap", table, next, copy }, present);
  }

  /** The stored partitions in which the coming rows lie, and those of the table that they replace. */
  async #startsIn(storage: Storage, rows: string, replaced?: string): Promise<string[]> {
    if (!storage.field) return [];
    const sides = [rows, ...replaced ? [replaced] : []].map((relation, side) =>
      `select day, ${side} as side from (${storage.startsQuery(`${relation} as t`)}) as t where day is not null`
    );
    const found = (await this.service.jobs.query({ sql: sides.join(" union all ") }, this.call)).rows;
    const coming = found.filter(({ side }) => side === 0).length;
    if (coming > PARTITIONS_A_TABLE) {
      throw new HeadraceError(`the rows lie in ${coming} partitions, and a BigQuery table has at most 10,000`, {
        fix: 'set granularity: "month" in partitionBy',
      });
    }
    return found.map(({ day }) => String(day));
  }
}

function select(relation: string, condition: string): string {
  return `select * from ${relation} as t${condition === "true" ? "" : ` where ${condition}`}`;
}
