import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { allOf, filtered, inPartitions, not, projected } from "../../engine/sql/predicates.ts";
import { findColumn } from "../../engine/table/columns.ts";
import type { PartitionKey } from "../../engine/table/partitions.ts";
import {
  type Insertion,
  type QueryContext,
  type TableChange,
  type TableComments,
  type TableLayout,
} from "../../engine/warehouse/warehouse.ts";
import type { DatasetId } from "../../clients/bigquery/datasets.ts";
import { serviceError } from "../../clients/bigquery/errors.ts";
import { quote, relationOf, type TableId, tableId } from "../../clients/bigquery/quoting.ts";
import { columnOf } from "../../clients/bigquery/schema.ts";
import { EXPIRY, isScratch, newScratchTable } from "../../clients/bigquery/scratch.ts";
import { isTagged, policiesOf, refuseLosing, restrictionsOf } from "./access_policies.ts";
import type { Grant, Table } from "./catalog.ts";
import { bigqueryDialect as dialect } from "./dialect.ts";
import { columnOptions, PARTITIONS_A_TABLE, PhysicalLayout, tableOptions } from "./layout.ts";
import { type PendingDdl, statementsOf } from "./pending_ddl.ts";
import type { Service } from "./service.ts";
import { stagingDatasetFor } from "./staging_dataset.ts";
import type { Staging } from "./staging.ts";

type Change<Kind> = Extract<TableChange, { kind: Kind }>;

/**
 * Turns a commit's changes into the parts of one script. Anything that can fail because of the data happens in hidden
 * tables or in the transaction. The statements after the commit only move finished tables into place.
 */
export class CommitScript implements AsyncDisposable {
  readonly beforeTransaction: string[] = [];
  readonly transaction: string[] = [];
  readonly afterCommit: string[] = [];
  readonly pendingDdl: PendingDdl[] = [];
  readonly #descriptions: [TableId, TableComments][] = [];
  readonly #viewGrants: [TableId, Grant[]][] = [];
  readonly #built: TableId[] = [];
  readonly #cleanup = new AsyncDisposableStack();
  /** The tables that statements of the transaction have changed so far. */
  readonly #written: string[] = [];

  constructor(
    private readonly service: Service,
    private readonly staging: Staging,
    private readonly call: QueryContext,
  ) {}

  async addAll(changes: readonly TableChange[]): Promise<void> {
    for (const change of changes) {
      const table = tableId(this.service.defaults, change.table);
      if (change.kind === "comment") {
        this.#descriptions.push([table, change.comments]);
        continue;
      }
      const present = await this.service.catalog.find(table, this.call.signal);
      if (change.kind === "drop") await this.#drop(table, present, change.moves);
      else if (change.kind === "copy") await this.#copy(change, table, present);
      else if (change.kind === "view") await this.#view(change, table, present);
      else if (change.kind === "replace") await this.#replace(change, table, present);
      else await this.#patch(change, table, present);
    }
  }

  /** Call this before the commit, which records the descriptions as written. Writing them twice does no harm. */
  async writeDescriptions(): Promise<void> {
    for (const [table, comments] of this.#descriptions) {
      await this.service.catalog.describe(table, comments, this.call.signal);
    }
  }

  /** Call this after the commit. Google does not say whether a view that is replaced keeps its grants. */
  async restoreGrants(): Promise<void> {
    const { catalog } = this.service;
    for (const [view, grants] of this.#viewGrants) {
      if ((await catalog.grants(view)).length > 0) continue;
      await catalog.setGrants(view, grants).catch((error) => {
        throw new HeadraceError(`${view.tableId} was published, but lost its grants: ${messageOf(error)}`, {
          fix: `grant again ${grants.map(({ role, members }) => `${role} to ${members}`).join("; ")}`,
        });
      });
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

  async #drop(table: TableId, present: Table | undefined, moves = false): Promise<void> {
    if (present && moves) {
      const policies = await policiesOf(this.service, present, this.call);
      const what = present.type === "VIEW" ? "it or a table that it reads" : "it";
      refuseLosing(present, policies, `${what} is to move`, "undo the change of name, alias or schema");
    }
    this.#addDdl({ kind: "drop", table }, present);
  }

  /** BigQuery copies a table without reading it, together with its row access policies and policy tags. */
  async #copy(change: Change<"copy">, table: TableId, present: Table | undefined): Promise<void> {
    const { service, call } = this;
    const from = tableId(service.defaults, change.from);
    const source = await service.catalog.find(from, call.signal);
    if (!source) return;
    if (present) {
      const policies = await policiesOf(service, present, call);
      refuseLosing(present, policies, "another table is to take its name", "leave it in place");
    }
    await service.catalog.prepareDataset(table);
    if (source.view) return this.#addDdl({ kind: "view", table, definition: ` as ${source.view.query}\n` }, present);
    if (source.type !== "TABLE") {
      throw new HeadraceError(`${from.tableId} is no ordinary table or view, so no copy of it can be kept`, {
        fix: "drop it, or give the asset another alias",
      });
    }
    const next = newScratchTable(table);
    this.#built.push(next);
    const options = isScratch(table) ? tableOptions(undefined, EXPIRY) : "";
    this.beforeTransaction.push(`create or replace table ${relationOf(next)} copy ${relationOf(from)}${options}`);
    this.#addDdl({ kind: "swap", table, next, copy: false }, present);
  }

  async #view({ sql, comments }: Change<"view">, table: TableId, present: Table | undefined): Promise<void> {
    const { service, call } = this;
    await service.catalog.prepareDataset(table);
    if (present?.type === "VIEW") {
      refuseLosing(present, await restrictionsOf(service, present, call), "it is defined anew", "undo the edit");
      const grants = await service.catalog.grants(table, call.signal);
      if (grants.length > 0) this.#viewGrants.push([table, grants]);
    } else if (present) {
      refuseLosing(present, await policiesOf(service, present, call), "it is to become a view", "keep it a table");
    }
    const { columns } = await this.staging.describe(sql, this.call);
    const described = columns.some(({ name }) => columnOptions(comments, name));
    const list = described ? ` (${columns.map(({ name }) => quote(name) + columnOptions(comments, name))})` : "";
    const options = tableOptions(comments, ...isScratch(table) ? [EXPIRY] : []);
    this.#addDdl({ kind: "view", table, definition: `${list}${options} as ${sql}\n` }, present);
  }

  async #replace(change: Change<"replace">, table: TableId, present: Table | undefined): Promise<void> {
    const { layout, comments, partitions } = change;
    const physical = new PhysicalLayout(layout);
    const insert = await this.#escapes(change, present) ? { ...change.insert, where: "false" } : change.insert;
    const rows = filtered(insert.from.relation, insert.where ?? "true");
    const isAlike = present !== undefined && physical.matchesPartitioningOf(present);
    const alterations = isAlike ? physical.alterationsOf(present, comments) : undefined;
    if (!alterations) {
      if (present) await this.#requireReplaceable(present, isAlike);
      return await this.#swap(table, present, physical, rows, await this.#slices(physical, partitions, rows), comments);
    }
    const blank = Object.fromEntries(layout.columns.map(({ name }) => [name, ""]));
    this.#descriptions.push([table, { ...comments, columns: { ...blank, ...comments?.columns } }]);
    const slices = await this.#slices(physical, partitions, rows, relationOf(table));
    if (alterations.length === 0) return await this.#rewrite(table, slices, "true", insert);
    const gone = present!.schema!.fields!.filter(({ name }) => !findColumn(layout.columns, name));
    const isAdding = layout.columns.length > present!.schema!.fields!.length - gone.length;
    const tagged = isAdding ? gone.filter(isTagged).map(({ name }) => `policy tags on ${name}`) : [];
    refuseLosing(present!, tagged, "that column may be coming back under another name", "keep its name");
    await this.#refill(table, layout, alterations, rows, slices);
  }

  /** Whether rows that were meant for a restricted table would land in one that is not. */
  async #escapes({ restrictedLike }: Change<"replace">, present: Table | undefined): Promise<boolean> {
    const { service, call } = this;
    const isRestricted = async (table: Table | undefined): Promise<boolean> =>
      table !== undefined && (await restrictionsOf(service, table, call)).length > 0;
    const meant = restrictedLike && await service.catalog.find(tableId(service.defaults, restrictedLike), call.signal);
    return await isRestricted(meant) && !await isRestricted(present);
  }

  async #requireReplaceable(present: Table, hasSameLayout: boolean): Promise<void> {
    const [change, fix] = hasSameLayout
      ? ["a column changes its type or its place", "keep the columns' types and order, and put new ones last"]
      : ["its kind, partitioning or clustering changes", "undo that change"];
    refuseLosing(present, await policiesOf(this.service, present, this.call), change, fix);
  }

  async #patch(change: Change<"patch">, table: TableId, present: Table | undefined): Promise<void> {
    const { layout, insert, remove, addColumns, partitions } = change;
    if (!present) {
      throw serviceError({ reason: "notFound", message: `the table ${relationOf(table)} no longer exists` });
    }
    const physical = new PhysicalLayout(layout);
    const slices = physical.slices(physical.startsOf(partitions));
    if (addColumns.length === 0) return await this.#rewrite(table, slices, remove, insert);
    const alterations = physical.alterationsOf(present);
    if (!alterations) {
      throw new HeadraceError(`the columns of ${table.tableId} were changed by someone else`, {
        fix: "undo that change, or build the table again with --full-refresh",
      });
    }
    const region = inPartitions(dialect, layout.columns, layout.partitioning, partitions);
    const widened = projected(dialect, relationOf(table), present.schema!.fields!.map(columnOf), layout.columns);
    const rows = `(${select(widened, allOf(region, not(remove ?? "false")))} ` +
      `union all ${select(insert.from.relation, insert.where ?? "true")})`;
    await this.#refill(table, layout, alterations, rows, slices.map((slice) => allOf(region, slice)));
  }

  /**
   * Changes the columns in place, and replaces the rows of these regions. Both follow the commit, because an ALTER
   * TABLE before it would leave columns behind that the ledger does not know, if the transaction then failed.
   */
  async #refill(
    table: TableId,
    layout: TableLayout,
    alterations: string[],
    rows: string,
    regions: string[],
  ): Promise<void> {
    const physical = new PhysicalLayout({ columns: layout.columns });
    // One commit may hold the tables of several assets.
    const meantFor = { schema: `${table.projectId}.${table.datasetId}`, name: table.tableId };
    const dataset = await stagingDatasetFor(this.service, { ...this.call, table: meantFor });
    const next = await this.#build(dataset, table, physical, rows, ["true"]);
    const columns = layout.columns.map(({ name }) => name);
    this.#addDdl({ kind: "refill", table, next, alterations, columns, regions }, undefined);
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

  /** Puts a new table in the place of the present one, if there is one. */
  async #swap(
    table: TableId,
    present: Table | undefined,
    physical: PhysicalLayout,
    rows: string,
    slices: string[],
    comments: TableComments | undefined,
  ): Promise<void> {
    const next = await this.#build(table, table, physical, rows, slices, comments);
    const copy = present !== undefined && physical.matchesPartitioningOf(present) && slices.length === 1 &&
      !isScratch(table);
    this.#addDdl({ kind: "swap", table, next, copy }, present);
  }

  /** Fills a hidden table with the rows that are meant for `table`. A repeated commit starts it again from nothing. */
  async #build(
    dataset: DatasetId,
    table: TableId,
    physical: PhysicalLayout,
    rows: string,
    [first, ...rest]: string[],
    comments?: TableComments,
  ): Promise<TableId> {
    await this.service.catalog.prepareDataset(dataset);
    const next = newScratchTable(dataset);
    const name = relationOf(next);
    this.#built.push(next);
    // Once the commit is recorded, a repair may need these rows at any later time, so they must not expire.
    const expiry = isScratch(table) ? [EXPIRY] : [];
    this.beforeTransaction.push(
      `create or replace table ${name} ${physical.definition(comments)}${tableOptions(comments, ...expiry)} ` +
        `as ${select(rows, first)}`,
      ...rest.map((slice) => `insert into ${name} ${select(rows, slice)}`),
    );
    return next;
  }

  /** Conditions that split the new rows, and those of the table that they replace, among statements. */
  async #slices(
    physical: PhysicalLayout,
    known: PartitionKey[] | undefined,
    rows: string,
    replaced?: string,
  ): Promise<string[]> {
    if (!physical.field || (known && physical.slices(physical.startsOf(known)).length === 1)) return ["true"];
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
    return physical.slices(found.map(({ day }) => String(day)));
  }
}

function select(relation: string, condition: string): string {
  return `select * from ${relation} as t${condition === "true" ? "" : ` where ${condition}`}`;
}
