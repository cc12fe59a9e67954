import { HeadraceError } from "../../engine/base/errors.ts";
import { allOf, filtered, not, projected } from "../../engine/sql/predicates.ts";
import type { Insertion, QueryContext, TableChange, TableComments } from "../../engine/warehouse/warehouse.ts";
import type { Table } from "./catalog.ts";
import { bigqueryDialect as dialect } from "./dialect.ts";
import { serviceError } from "../../clients/bigquery/errors.ts";
import { type PendingDdl, statementsOf } from "./pending_ddl.ts";
import { columnOptions, PARTITIONS_A_TABLE, PhysicalLayout, tableOptions } from "./layout.ts";
import { quote, relationOf, type TableId, tableId } from "../../clients/bigquery/quoting.ts";
import { columnOf } from "../../clients/bigquery/schema.ts";
import { EXPIRY, isScratch, newScratchTable, type Service } from "./service.ts";
import type { Staging } from "./staging.ts";

type Change<Kind> = Extract<TableChange, { kind: Kind }>;

/**
 * Turns a commit's changes into the parts of one script. Anything that can fail because of the data happens in hidden
 * tables or in the transaction. The statements after the commit only move finished tables into place.
 */
export class CommitScript implements AsyncDisposable {
  readonly transaction: string[] = [];
  readonly afterCommit: string[] = [];
  readonly pendingDdl: PendingDdl[] = [];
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
    const table = tableId(this.service.defaults, change.table);
    if (change.kind === "comment") return void this.#descriptions.push([table, change.comments]);
    const present = await this.service.catalog.find(table, this.call.signal);
    if (change.kind === "drop") this.#addDdl({ kind: "drop", table }, present);
    else if (change.kind === "view") await this.#view(change, table, present);
    else if (change.kind === "replace") await this.#replace(change, table, present);
    else await this.#patch(change, table, present);
  }

  /** Call this before the commit, which records the descriptions as written. Writing them twice does no harm. */
  async writeDescriptions(): Promise<void> {
    for (const [table, comments] of this.#descriptions) {
      await this.service.catalog.describe(table, comments, this.call.signal);
    }
  }

  /** Drops the replacement tables. Only for a commit that is known not to have happened. */
  async abandon(): Promise<void> {
    await Promise.all(this.#built.map((id) => this.service.catalog.dropScratch(id)));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.#cleanup.disposeAsync();
  }

  #addDdl(ddl: PendingDdl, present: Table | undefined): void {
    this.pendingDdl.push(ddl);
    this.afterCommit.push(...statementsOf(ddl, present));
  }

  async #view({ sql, comments }: Change<"view">, table: TableId, present: Table | undefined): Promise<void> {
    await this.service.catalog.prepareDataset(table);
    const { columns } = await this.staging.describe(sql, this.call);
    const described = columns.some(({ name }) => columnOptions(comments, name));
    const list = described ? ` (${columns.map(({ name }) => quote(name) + columnOptions(comments, name))})` : "";
    const options = tableOptions(comments, ...isScratch(table) ? [EXPIRY] : []);
    this.#addDdl({ kind: "view", table, definition: `${list}${options} as ${sql}\n` }, present);
  }

  async #replace(change: Change<"replace">, table: TableId, present: Table | undefined): Promise<void> {
    const { layout, insert, comments } = change;
    const physical = new PhysicalLayout(layout);
    const rows = filtered(insert.from.relation, insert.where ?? "true");
    if (!present || !physical.matchesPartitioningOf(present) || !physical.hasColumnsOf(present)) {
      return await this.#swap(table, present, physical, rows, comments);
    }
    const blank = Object.fromEntries(layout.columns.map(({ name }) => [name, ""]));
    this.#descriptions.push([table, { ...comments, columns: { ...blank, ...comments?.columns } }]);
    const starts = await this.#startsIn(physical, rows, relationOf(table));
    await this.#rewrite(table, physical.slices(starts), "true", insert);
  }

  async #patch(change: Change<"patch">, table: TableId, present: Table | undefined): Promise<void> {
    const { layout, insert, remove, addColumns, partitions } = change;
    if (!present) {
      throw serviceError({ reason: "notFound", message: `the table ${relationOf(table)} no longer exists` });
    }
    const physical = new PhysicalLayout(layout);
    if (addColumns.length === 0) {
      return await this.#rewrite(table, physical.slices(physical.startsOf(partitions)), remove, insert);
    }
    // ALTER TABLE would leave the new columns behind, unknown to the ledger, if the transaction then failed.
    const fields = present.schema?.fields ?? [];
    const widened = projected(dialect, relationOf(table), fields.map(columnOf), layout.columns);
    const rows = `(select * from ${filtered(widened, not(remove ?? "false"))} as t ` +
      `union all select * from ${filtered(insert.from.relation, insert.where ?? "true")} as t)`;
    const columns = Object.fromEntries(fields.map(({ name, description }) => [name, description ?? ""]));
    await this.#swap(table, present, physical, rows, { description: present.description, columns });
  }

  /** Deletes and inserts inside the transaction. */
  async #rewrite(table: TableId, slices: string[], remove: string | undefined, insert: Insertion): Promise<void> {
    const target = relationOf(table);
    let { from, where } = insert;
    this.#written.push(target);
    // These rows read a table that the transaction changes, so copy them first to get their state before it.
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

  /** Builds a replacement for the table under a scratch name. */
  async #swap(
    table: TableId,
    present: Table | undefined,
    physical: PhysicalLayout,
    rows: string,
    comments: TableComments | undefined,
  ): Promise<void> {
    const { catalog, jobs } = this.service;
    await catalog.prepareDataset(table);
    const [first, ...rest] = physical.slices(await this.#startsIn(physical, rows));
    const next = newScratchTable(table);
    const name = relationOf(next);
    this.#built.push(next);
    // One script, so that a retry starts from an empty table.
    const statements = [
      `create or replace table ${name} ${physical.definition(comments)}${tableOptions(comments, EXPIRY)} ` +
      `as ${select(rows, first)}`,
      ...rest.map((slice) => `insert into ${name} ${select(rows, slice)}`),
    ];
    await jobs.run({ sql: statements.join(";\n") }, this.call);
    // Once the commit is recorded, a repair may need these rows at any later time, so they must not expire.
    if (!isScratch(table)) await catalog.liftExpiry(next, this.call.signal);
    const copy = present !== undefined && physical.matchesPartitioningOf(present) && rest.length === 0 &&
      !isScratch(table);
    this.#addDdl({ kind: "swap", table, next, copy }, present);
  }

  /** The first day of each stored partition that holds new rows, or rows of the table that they replace. */
  async #startsIn(physical: PhysicalLayout, rows: string, replaced?: string): Promise<string[]> {
    if (!physical.field) return [];
    const sides = [rows, ...replaced ? [replaced] : []].map((relation, side) =>
      `select day, ${side} as side from (${physical.startsQuery(`${relation} as t`)}) as t where day is not null`
    );
    const found = (await this.service.jobs.query({ sql: sides.join(" union all ") }, this.call)).rows;
    const incoming = found.filter(({ side }) => side === 0).length;
    if (incoming > PARTITIONS_A_TABLE) {
      throw new HeadraceError(`the rows lie in ${incoming} partitions, and a BigQuery table has at most 10,000`, {
        fix: 'set granularity: "month" in partitionBy',
      });
    }
    return found.map(({ day }) => String(day));
  }
}

function select(relation: string, condition: string): string {
  return `select * from ${relation} as t${condition === "true" ? "" : ` where ${condition}`}`;
}
