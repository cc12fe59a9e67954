import { quote, stringLiteral } from "../../clients/spark/quoting.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import { allOf, filtered, inPartitions, projected } from "../../engine/sql/predicates.ts";
import { type Column, findColumn } from "../../engine/table/columns.ts";
import { tableText } from "../../engine/warehouse/table_name.ts";
import {
  type Insertion,
  type QueryContext,
  SCRATCH_PREFIX,
  type Staged,
  type TableChange,
  type TableComments,
  type TableName,
} from "../../engine/warehouse/warehouse.ts";
import type { Cluster } from "./cluster.ts";
import { describe, type Description } from "./describe.ts";
import { rowText, sparkDialect as dialect } from "./dialect.ts";
import { dropHidden, expiry, hiddenName, MARKER_PREFIX } from "./hidden.ts";
import {
  columnList,
  commentsIn,
  commentStatements,
  descriptionOf,
  hasLayout,
  type PhysicalLayout,
  physicalLayout,
  plainRange,
  propertiesFor,
  requireKnownTypes,
  requireStorable,
} from "./layout.ts";
import type { Step } from "./ledger.ts";
import { requirePlainName } from "./names.ts";
import type { Staging } from "./staging.ts";

type Change<Kind> = Extract<TableChange, { kind: Kind }>;

/** Staged rows that a commit holds on to. */
interface Held {
  relation: string;
  table: string;
}

/**
 * Turns a commit's changes into steps. Every row that they write is staged first, so that a step reads no published
 * table and cannot fail because of the data. A table's rows change in one Delta commit.
 */
export class CommitSteps {
  readonly steps: Step[] = [];
  readonly #cluster: Cluster;
  readonly #held: string[] = [];
  /** What the steps so far leave under each name. */
  readonly #planned = new Map<string, Description | undefined>();

  constructor(private readonly staging: Staging, private readonly call: QueryContext) {
    this.#cluster = staging.cluster;
  }

  async addAll(changes: readonly TableChange[]): Promise<void> {
    for (const change of changes) {
      const { table } = change;
      if (change.kind === "drop") await this.#drop(table);
      else if (change.kind === "comment") await this.#comment(table, change.comments);
      else if (change.kind === "copy") await this.#copy(change);
      else if (change.kind === "view") await this.#view(table, change.sql, change.comments);
      else if (change.kind === "patch") await this.#patch(change);
      else await this.#replace(table, physicalLayout(change.layout), change.insert, change.comments);
    }
  }

  /** Only for a commit that is known not to be recorded. */
  async abandon(): Promise<void> {
    for (const { marker } of this.steps) {
      await dropHidden(this.#cluster, "view", this.#cluster.relation({ name: marker }));
    }
    await this.release();
  }

  /** Lets go of the staged rows. A commit that is unfinished, or whose outcome is unknown, must keep them. */
  async release(): Promise<void> {
    for (const relation of this.#held.splice(0)) await this.staging.release(relation);
  }

  async #drop(table: TableName): Promise<void> {
    const present = await this.#present(table);
    if (!present) return;
    await this.#addDdl([
      `drop ${present.kind === "view" ? "view" : "table"} if exists ${this.#cluster.relation(table)}`,
    ]);
    this.#plan(table, undefined);
  }

  async #comment(table: TableName, comments: TableComments | undefined): Promise<void> {
    const present = await this.#present(table);
    // Spark cannot change a comment on a view's column.
    if (present?.kind === "view") return await this.#view(table, present.viewText!, comments);
    const statements = present ? commentStatements(this.#cluster.relation(table), present, comments) : [];
    if (statements.length > 0) await this.#addDdl(statements);
  }

  /** A shallow clone would lose its rows with the table that it was made from, so the rows are copied. */
  async #copy({ table, from }: Change<"copy">): Promise<void> {
    const relation = this.#cluster.relation(from);
    const source = await describe(this.#cluster, relation, this.call);
    if (!source) return;
    if (source.kind === "view") return await this.#view(table, source.viewText!, commentsIn(source));
    const rows = await this.staging.describe(`select * from ${relation}`, this.call);
    const layout = { columns: rows.columns, partitionedBy: source.partitionedBy, order: source.partitionedBy };
    await this.#replace(table, layout, { from: rows }, commentsIn(source));
  }

  async #view(table: TableName, sql: string, comments: TableComments | undefined): Promise<void> {
    const { columns } = await this.staging.describe(sql, this.call);
    await this.#makeWay(table, "view");
    const clauses = `${columnList(columns, comments)}${tableClauses(table, comments)}`;
    // Spark refuses some queries only as a view, which must show before the commit is recorded.
    await this.#addDdl([`create or replace view ${this.#cluster.relation(table)} ${clauses} as ${sql}\n`], sql);
    this.#plan(table, { ...descriptionOf({ columns, partitionedBy: [] }, comments), kind: "view", viewText: sql });
  }

  async #replace(table: TableName, layout: PhysicalLayout, insert: Insertion, comments?: TableComments): Promise<void> {
    const { columns, partitionedBy } = layout;
    requireStorable(columns);
    const rows = await this.#hold(filtered(insert.from.relation, insert.where ?? "true"));
    const target = this.#cluster.relation(table);
    const present = await this.#makeWay(table, "delta");
    if (present && hasLayout(present, layout)) {
      // This keeps the table's properties and constraints.
      await this.#addWrite(target, rows, (marker) => `insert overwrite ${target} ${sorted(marker, layout)}`);
      return await this.#comment(table, comments);
    }
    await this.#requireKnownTypes(insert.from, columns);
    const partitions = partitionedBy.length > 0 ? ` partitioned by (${partitionedBy.map(quote).join(", ")})` : "";
    const properties = [...propertiesFor(columns), ...statisticsFor(layout)];
    const create = `create or replace table ${target} using delta${partitions}${
      tableClauses(table, comments, properties)
    }`;
    // The columns take their comments from the marker's, and so get them in the same commit.
    await this.#addWrite(
      target,
      rows,
      (marker) => `${create} as ${sorted(marker, layout)}`,
      columnList(columns, comments),
    );
    this.#plan(table, descriptionOf(layout, comments));
  }

  async #patch({ table, layout: logical, addColumns, remove, insert, partitions }: Change<"patch">): Promise<void> {
    const layout = physicalLayout(logical);
    const { columns } = layout;
    const old = columns.filter(({ name }) => !findColumn(addColumns, name));
    const target = this.#cluster.relation(table);
    await this.#requireKnownTypes(insert.from, addColumns);
    await this.#prepareColumns(table, old, addColumns);
    const evolving = addColumns.length > 0 ? " with schema evolution" : "";
    const incoming = filtered(insert.from.relation, insert.where ?? "true");
    const region = inPartitions(dialect, columns, logical.partitioning, partitions);
    const range = remove === region ? plainRange(region) : undefined;
    if (!remove || range) {
      const write = `insert${evolving} into ${target} by name${range ? ` replace where ${range}` : ""}`;
      return await this.#addWrite(target, await this.#hold(incoming), (marker) => `${write} ${sorted(marker, layout)}`);
    }
    // Delta takes no subquery in a condition. So the rows that go are found now, and staged as digests beside the new.
    const digest = `sha2(${rowText("t", old)}, 256)`;
    const blanks = columns.map((column) => dialect.convert("null", undefined, column));
    const going = filtered(projected(dialect, target, old, columns), allOf(region, remove));
    const rows = await this.#hold(
      `(select *, cast(null as string) as _headrace_gone from ${incoming} as t union all ` +
        `select ${blanks.join(", ")}, digest from (select distinct ${digest} as digest from ${going} as t))`,
    );
    const names = columns.map(({ name }) => quote(name));
    await this.#addWrite(
      target,
      rows,
      (marker) =>
        `merge${evolving} into ${target} as t using ${marker} as s on ${
          allOf(region, `s._headrace_gone = ${digest}`)
        } ` +
        "when matched then delete when not matched and s._headrace_gone is null " +
        `then insert (${names.join(", ")}) values (${names.map((name) => `s.${name}`).join(", ")})`,
    );
  }

  /** Delta would refuse a new column's type only in the step, and no edit of the model could then finish the commit. */
  async #requireKnownTypes({ relation, columns }: Staged, added: readonly Column[]): Promise<void> {
    if (added.length === 0) return;
    const rows = await this.#cluster.rows(`describe query select * from ${relation} as t`, this.call);
    const described = new Map(rows.map(({ col_name, data_type }) => [String(col_name), String(data_type)]));
    requireKnownTypes(columns.filter(({ name }) => findColumn(added, name)), described);
  }

  /** Makes sure that a patch will fit the table. */
  async #prepareColumns(table: TableName, old: Column[], added: Column[]): Promise<void> {
    requireStorable(added);
    const present = await this.#present(table);
    const stored = present?.columns.filter(({ name }) => findColumn(old, name));
    if (
      present?.kind !== "delta" ||
      !hasLayout({ columns: stored!, partitionedBy: [] }, { columns: old, partitionedBy: [] })
    ) {
      throw new HeadraceError(`${tableText(table)} was dropped, or its columns were changed, by someone else`, {
        fix: "undo that change, or build the table again with --full-refresh",
      });
    }
    const lacking = propertiesFor(added, present.properties).join(", ");
    if (lacking) {
      await this.#cluster.rows(
        `alter table ${this.#cluster.relation(table)} set tblproperties (${lacking})`,
        this.call,
      );
    }
    const { columns } = descriptionOf({ columns: added, partitionedBy: [] });
    this.#plan(table, { ...present, columns: [...present.columns, ...columns] });
  }

  /** Drops whatever of another kind has the name, and gives what is left under it. */
  async #makeWay(table: TableName, kind: Description["kind"]): Promise<Description | undefined> {
    requirePlainName(table);
    await this.#cluster.prepareSchema(table.schema, this.call);
    const present = await this.#present(table);
    if (present?.kind === kind) return present;
    await this.#drop(table);
  }

  async #present(table: TableName): Promise<Description | undefined> {
    const relation = this.#cluster.relation(table);
    if (!this.#planned.has(relation.toLowerCase())) {
      this.#plan(table, await describe(this.#cluster, relation, this.call));
    }
    return this.#planned.get(relation.toLowerCase());
  }

  #plan(table: TableName, description: Description | undefined): void {
    this.#planned.set(this.#cluster.relation(table).toLowerCase(), description);
  }

  /** Stages a relation's rows, unless it is a staged table already. */
  async #hold(relation: string): Promise<Held> {
    const table = this.staging.hold(relation);
    if (table) {
      this.#held.push(relation);
      return { relation, table };
    }
    const staged = await this.staging.fromQuery(`select * from ${relation} as t`, this.call);
    const held = await this.#hold(staged.relation);
    await this.staging.discard(staged);
    return held;
  }

  #addWrite(
    target: string,
    { relation, table }: Held,
    statement: (marker: string) => string,
    columns = "",
  ): Promise<void> {
    return this.#addStep(columns, `select * from ${relation} as t`, statement, { target, staged: table });
  }

  /** One script, so that the cluster does not wait for this process between finding the marker and acting on it. */
  #addDdl(statements: string[], query = "select 1 as pending"): Promise<void> {
    return this.#addStep("", query, (marker) => `begin describe table ${marker}; ${statements.join("; ")}; end`);
  }

  async #addStep(
    columns: string,
    query: string,
    statement: (marker: string) => string,
    write?: Pick<Step, "target" | "staged">,
  ): Promise<void> {
    const marker = hiddenName(MARKER_PREFIX);
    const view = this.#cluster.relation({ name: marker });
    this.steps.push({ marker, sql: statement(view), ...write });
    await this.#cluster.rows(`create view ${view} ${columns} tblproperties (${expiry()}) as ${query}`, this.call);
  }
}

function tableClauses(table: TableName, comments: TableComments | undefined, given: string[] = []): string {
  const properties = [...given, ...table.name.startsWith(SCRATCH_PREFIX) ? [expiry()] : []];
  return (comments?.description ? ` comment ${stringLiteral(comments.description)}` : "") +
    (properties.length > 0 ? ` tblproperties (${properties.join(", ")})` : "");
}

/** Delta keeps the statistics by which it skips files only for a table's first 32 columns, unless told otherwise. */
function statisticsFor({ columns, order }: PhysicalLayout): string[] {
  const isLate = columns.slice(32).some(({ name }) => order.includes(name)) ||
    (order.length > 0 && columns.some(({ native }) => native?.startsWith("STRUCT")));
  return isLate ? ["'delta.dataSkippingNumIndexedCols' = '-1'"] : [];
}

function sorted(relation: string, { columns, order }: PhysicalLayout): string {
  const values = order.map((name) => dialect.comparable(quote(name), findColumn(columns, name)!));
  return `select * from ${relation}${values.length > 0 ? ` order by ${values.join(", ")}` : ""}`;
}
