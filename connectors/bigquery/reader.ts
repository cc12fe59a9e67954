import { digest } from "../../engine/base/digest.ts";
import type { LoadContext, SourceContext } from "../../engine/graph/connector.ts";
import { requireColumn } from "../../engine/sql/predicates.ts";
import { type Column, decimalOf, findColumn } from "../../engine/table/columns.ts";
import { quote, stringLiteral } from "../../clients/bigquery/quoting.ts";
import { reasonOf } from "../../clients/bigquery/errors.ts";
import { portableHash } from "../../clients/bigquery/portable_hash.ts";
import { modeOf, noKey } from "../kit/sync/options.ts";
import { checksumsFrom, ChecksumSql } from "../kit/sync/reconcile/checksum_sql.ts";
import type { Page, Reader, ReadRequest, ReadSettings } from "../kit/sync/source.ts";
import { type Access, accessFor, ownAccess, warehouseCanQuery } from "./access.ts";
import { Cursor } from "./cursor.ts";
import { download } from "./download.ts";
import type { BigQuerySourceOptions } from "./options.ts";
import { readableRelation } from "./partition_filter.ts";
import { metadataView, type Relation, relationFrom } from "./relation.ts";

export async function openReader(
  options: BigQuerySourceOptions,
  context: LoadContext,
  settings: ReadSettings,
): Promise<Reader> {
  const access = await accessFor(options, relationFrom(options, context), context, settings.local);
  const relation = await readableRelation(options, context, access);
  if (access.jobs && warehouseCanQuery(context)) {
    const why = settings.local ? "they are transformed or numbered here" : "the target cannot read the source";
    context.log(`the rows pass through this machine, since ${why}`);
  }
  const { columns, key, cursorColumn } = await describe(access, relation, options, settings);
  const cursor = cursorColumn && new Cursor(cursorColumn, settings);
  const created = cursor && relation.table && await tableFacts(access, relation.table, "creation_time");
  // Taken before any row is read, so that a row that comes in between is read again, and not missed.
  const watermark = await cursor?.watermark(access, relation.rows, context.now(), created ?? null);
  const hashing = new ChecksumSql(portableHash, ({ field, column }) => {
    const own = findColumn(columns, field)!;
    return sameValues(own, column) ? portableHash.text(`t.${quote(field)}`, own) : undefined;
  });
  const rows = (request: ReadRequest): string => {
    const condition = cursor?.condition(request) ?? "true";
    const where = request.ranges ? `(${condition}) and ${hashing.within(request.ranges)}` : condition;
    return `from ${relation.rows} as t where ${where}`;
  };
  const merged = settings.key ?? key;
  return {
    key,
    // BigQuery does not enforce a primary key.
    repeatedKey: merged && (() => repeatedKey(access, relation, merged)),
    isDerived: async () => Boolean(relation.table && await tableFacts(access, relation.table, "type", VIEW)),
    shape: digest(columns),
    watermark,
    restart: cursor?.restart,
    checksums: {
      columns: columns.map(({ name }) => name),
      obstacle(matched) {
        const column = hashing.unhashable(matched);
        return Promise.resolve(column && `BigQuery cannot hash "${column.name}" as it is stored`);
      },
      of: async (request) => checksumsFrom((await access.query(hashing.select(request, rows(request)))).rows),
    },
    async *read(request): AsyncIterable<Page> {
      const list = (request.only ?? columns.map(({ name }) => name)).map((name) => `t.${quote(name)}`).join(", ");
      const sql = `select ${list} ${rows(request)}`;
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
  return await tableFacts(await accessFor(options, relation, context), table, "last_modified_time, row_count");
}

/** Values of `type` in `__TABLES__`. */
const [TABLE, VIEW] = [1, 2];

/** Some of a table's free metadata, as one text. Undefined if it is of another `type`. */
async function tableFacts(
  access: Access,
  table: NonNullable<Relation["table"]>,
  columns: string,
  type = TABLE,
): Promise<string | undefined> {
  const sql = `select ${columns} from ${metadataView(table, "__TABLES__")} as t ` +
    `where table_id = ${stringLiteral(table.name)} and type = ${type}`;
  const [found] = await metadata(access, sql);
  return found && found.join(":");
}

async function repeatedKey(access: Access, { rows }: Relation, key: string[]): Promise<string | undefined> {
  const list = key.map((name) => `t.${quote(name)}`).join(", ");
  const { rows: [row] } = await access.query(
    `select ${list} from ${rows} as t group by ${list} having count(*) > 1 limit 1`,
  );
  return row && Object.entries(row).map(([name, value]) => `${name} = ${JSON.stringify(value)}`).join(", ");
}

/** Whether two columns' portable texts agree exactly when their values do. */
function sameValues(source: Column, stored: Column): boolean {
  const isExact = ({ type }: Column): boolean => type === "int64" || decimalOf(type) !== undefined;
  return source.type === stored.type || (isExact(source) && (isExact(stored) || stored.type === "string"));
}

export async function diagnose(
  options: BigQuerySourceOptions,
  context: SourceContext,
  settings: Pick<ReadSettings, "cursor" | "key">,
): Promise<string> {
  const access = await ownAccess(options, relationFrom(options, context), context);
  const relation = await readableRelation(options, context, access);
  const { columns, key = settings.key } = await describe(
    access,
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
