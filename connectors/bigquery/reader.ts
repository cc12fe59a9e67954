import { digest } from "../../engine/base/digest.ts";
import type { LoadContext, SourceContext } from "../../engine/graph/connector.ts";
import { requireColumn } from "../../engine/sql/predicates.ts";
import type { Column } from "../../engine/table/columns.ts";
import { quote, stringLiteral } from "../../clients/bigquery/quoting.ts";
import { reasonOf } from "../../clients/bigquery/errors.ts";
import { modeOf, noKey } from "../kit/sync/options.ts";
import type { Page, Reader, ReadSettings } from "../kit/sync/source.ts";
import { type Access, accessFor, ownAccess, warehouseCanQuery } from "./access.ts";
import { Cursor } from "./cursor.ts";
import { download } from "./download.ts";
import type { BigQuerySourceOptions } from "./options.ts";
import { metadataView, type Relation, relationFrom } from "./relation.ts";

export async function openReader(
  options: BigQuerySourceOptions,
  context: LoadContext,
  settings: ReadSettings,
): Promise<Reader> {
  const relation = relationFrom(options, context);
  const access = await accessFor(options, relation, context, settings.local);
  if (access.jobs && warehouseCanQuery(context)) {
    const why = settings.local ? "they are transformed or numbered here" : "the target cannot read the source";
    context.log(`the rows pass through this machine, since ${why}`);
  }
  const { columns, key, cursorColumn } = await describe(access, relation, options, settings);
  const cursor = cursorColumn && new Cursor(cursorColumn, settings);
  return {
    key,
    shape: digest(columns),
    // Taken before any row is read, so that a row that comes in between is read again, and not missed.
    watermark: await cursor?.watermark(access, relation.rows, context.now()),
    async *read(request): AsyncIterable<Page> {
      const list = (request.only ?? columns.map(({ name }) => name)).map((name) => `t.${quote(name)}`).join(", ");
      const sql = `select ${list} from ${relation.rows} as t where ${cursor?.condition(request) ?? "true"}`;
      yield access.jobs ? await download(access.jobs, sql, context) : { data: { kind: "sql", sql } };
    },
    [Symbol.asyncDispose]: () => Promise.resolve(),
  };
}

/** A token from free metadata that changes on every write. There is none for a view, a query or a `where`. */
export async function changeTokenOf(options: BigQuerySourceOptions, context: LoadContext): Promise<string | undefined> {
  const relation = relationFrom(options, context);
  const { table } = relation;
  if (!table || options.where) return undefined;
  const access = await accessFor(options, relation, context);
  const sql = `select last_modified_time, row_count from ${metadataView(table, "__TABLES__")} as t ` +
    `where table_id = ${stringLiteral(table.name)} and type = 1`;
  const [found] = await metadata(access, sql);
  return found && found.join(":");
}

export async function diagnose(
  options: BigQuerySourceOptions,
  context: SourceContext,
  settings: Pick<ReadSettings, "cursor" | "key">,
): Promise<string> {
  const relation = relationFrom(options, context);
  const { columns, key = settings.key } = await describe(
    await ownAccess(options, relation, context),
    relation,
    options,
    settings,
  );
  const name = options.table ?? "the query";
  if (!key && modeOf(options) === "merge") throw noKey(name);
  const count = `${columns.length} ${columns.length === 1 ? "column" : "columns"}`;
  return `BigQuery; ${name} has ${count}${key ? ` and the key (${key.join(", ")})` : ""}`;
}

async function describe(
  access: Access,
  { rows, table }: Relation,
  options: BigQuerySourceOptions,
  settings: Pick<ReadSettings, "cursor" | "key">,
): Promise<{ columns: Column[]; key?: string[]; cursorColumn?: Column }> {
  const { columns } = await access.query(`select * from ${rows} as t limit 0`);
  for (const name of settings.key ?? []) requireColumn(columns, name, "key");
  const cursorColumn = settings.cursor ? requireColumn(columns, settings.cursor, "cursor") : undefined;
  if (!table || settings.key || modeOf(options) !== "merge") return { columns, cursorColumn };
  const sql = `select column_name from ${metadataView(table, "INFORMATION_SCHEMA.KEY_COLUMN_USAGE")} as t ` +
    `where table_name = ${
      stringLiteral(table.name)
    } and position_in_unique_constraint is null order by ordinal_position`;
  const key = (await metadata(access, sql)).flat().map(String);
  return { columns, cursorColumn, key: key.length > 0 ? key : undefined };
}

/** Empty if the account may not see the dataset, or it is missing. Reading the table reports the latter. */
function metadata(access: Access, sql: string): Promise<unknown[][]> {
  return access.query(sql).then(
    ({ rows }) => rows.map((row) => Object.values(row)),
    (error) => reasonOf(error) === "accessDenied" || reasonOf(error) === "notFound" ? [] : Promise.reject(error),
  );
}
