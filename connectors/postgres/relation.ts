import { HeadraceError } from "../../engine/base/errors.ts";
import { tokenize } from "../../engine/sql/tokens.ts";
import { didYouMean } from "../../engine/base/suggest.ts";
import { freeName } from "../kit/column_names.ts";
import type { ReadSettings } from "../kit/sync/source.ts";
import { type Connection, literal, quote } from "./connection.ts";
import type { PostgresOptions } from "./options.ts";
import { type BaseTable, baseTables } from "./storage.ts";

/** A source column, with domains followed to their base types. */
export interface Field {
  /** Its name in the source. */
  name: string;
  /** Its name in the table. It gets a suffix if the source has two names that differ only in case. */
  column: string;
  /** The name of a built-in type, and `text` for any other. For an array, that of its elements. */
  type: string;
  /** For `money`, the number of its decimal places. */
  typmod: number;
  array: boolean;
  /** It is `text`, `varchar` or `char`, and not merely printed as text. */
  isText: boolean;
}

/** The values of a query's `{start_timestamp}` and `{end_timestamp}`, as SQL. */
export interface TimeBounds {
  start: string;
  end: string;
}

export const ALL_TIME: TimeBounds = { start: "'0001-01-01 00:00+00'::timestamptz", end: "now()" };

/** What is read: a table, a view or a query. */
export interface Relation {
  /** The columns that are loaded. */
  fields: Field[];
  cursor?: Field;
  /** A unique key that has an index, so that a range of it is cheap to read. */
  key?: Field[];
  /** The key that the user named. */
  namedKey?: Field[];
  /** Other tables inherit from this one. Its key does not cover their rows. */
  hasHeirs: boolean;
  isView: boolean;
  /** The tables that its rows come from. */
  bases: BaseTable[];
  /** Its name, or "the query". */
  label: string;
  /** Set for a table whose `xmin` this user can read, which tells the transaction that wrote each row. */
  oid?: string;
  /** Its name, if this user can lock it. */
  lockable?: string;
  /** Changes when the relation is replaced, or shows other rows. */
  definition: unknown[];
  /** A FROM clause for the rows `t`, and a WHERE clause to which `and ...` can be added. */
  rows(bounds?: TimeBounds): string;
}

export async function describe(
  connection: Connection,
  { table, query, select, where, visibleRowsOnly }: PostgresOptions,
  { cursor, key }: Pick<ReadSettings, "cursor" | "key">,
): Promise<Relation> {
  const found = table ? await findTable(connection, table) : undefined;
  if (visibleRowsOnly || found?.seesAll === "t") await connection.allowPolicies();
  const from = (bounds: TimeBounds): string => found?.name ?? `(${filled(query!, bounds)}\n)`;
  const rows = (bounds = ALL_TIME): string => `from ${from(bounds)} as t where (${where ?? "true"}\n)`;
  if (!cursor && from(ALL_TIME) !== from({ start: "", end: "" })) {
    throw new HeadraceError("the query uses {start_timestamp} or {end_timestamp}, but there is no cursor", {
      fix: "name the column that the query compares with them in cursor",
    });
  }
  // A table's columns come from the catalog, not `select *`, because the user may be allowed to read only some.
  const all = await fieldsOf(connection, rows(), found?.oid);
  const named = (name: string, option: string): Field => {
    const field = all.find((field) => field.name === name) ?? all.find((field) => field.column === name);
    if (field) return field;
    throw new HeadraceError(`${option} names "${name}", which is not a column of ${table ?? "the query"}`, {
      fix: didYouMean(name, all.map(({ name }) => name)) ?? `the columns are ${all.map(({ name }) => name).join(", ")}`,
    });
  };
  const fields = select ? [...new Set(select.map((name) => named(name, "select")))] : all;
  if (fields.length === 0) throw new HeadraceError(`${table ?? "the query"} has no columns`);
  const namedKey = key?.map((name) => named(name, "key"));
  const cursorField = cursor ? named(cursor, "cursor") : undefined;
  if (found?.readable === "f") await requireGrants(connection, found, [...fields, ...cursorField ? [cursorField] : []]);
  const bases = await baseTables(connection, `select ${fields.map(reference).join(", ")} ${rows()}`);
  const hasXmin = found?.hasXmin === "t" && bases.every(({ copy }) => copy !== "a foreign table");
  // Other policies show other rows, whatever their cursors.
  const policies = visibleRowsOnly ? bases.flatMap(({ policies }) => policies ?? []) : [];
  return {
    fields,
    cursor: cursorField,
    namedKey,
    hasHeirs: found?.hasHeirs === "t",
    isView: found?.kind === "v" || found?.kind === "m",
    bases,
    label: table ?? "the query",
    key: found && (await uniqueKey(connection, found.oid))?.map((name) => named(name, "the key")),
    oid: hasXmin && "rpm".includes(found.kind) ? found.oid : undefined,
    lockable: found?.readable === "t" && "rpv".includes(found.kind) ? found.name : undefined,
    definition: [found?.kind === "v" ? found.definition : found?.oid, ...policies],
    rows,
  };
}

interface Table {
  oid: string;
  /** Quoted and qualified. */
  name: string;
  kind: string;
  definition: string | null;
  readable: string;
  hasXmin: string;
  hasHeirs: string;
  /** Row-level security applies, with a policy that shows this user every row and none that restricts it. */
  seesAll: string;
}

/** Tries the name exactly as written, so that `Orders` needs no quotes, and then by SQL's rules for case and quotes. */
async function findTable(connection: Connection, table: string): Promise<Table> {
  const readable =
    "from pg_class c join pg_namespace n on n.oid = c.relnamespace where relkind in ('r','p','v','m','f')";
  const asSql = (table.match(/"(?:[^"]|"")+"|[^.]+/g) ?? [])
    .map((part) => /^".+"$/s.test(part) ? part.slice(1, -1).replaceAll('""', '"') : part.toLowerCase()).join(".");
  const is = (name: string): string =>
    `(relname = ${literal(name)} and pg_table_is_visible(c.oid) or nspname || '.' || relname = ${literal(name)})`;
  const [found] = await connection.query(
    `select c.oid, format('%I.%I', nspname, relname) as name, relkind as kind, pg_get_viewdef(c.oid) as definition,
      has_table_privilege(c.oid, 'select') as readable,
      (select has_column_privilege(c.oid, attnum, 'select') from pg_attribute where attrelid = c.oid and attname = 'xmin')
        as "hasXmin",
      relkind = 'r' and exists (select from pg_inherits where inhparent = c.oid) as "hasHeirs",
      (select bool_or(polpermissive and shows_all) and bool_and(polpermissive or shows_all)
        from pg_policy, lateral (select pg_get_expr(polqual, polrelid) = 'true' as shows_all) as q
        where polrelid = c.oid and polcmd in ('r', '*') and polqual is not null and exists (
          select from unnest(polroles) as role where case role when 0 then true else pg_has_role(role, 'usage') end
        )) as "seesAll"
    ${readable} and (${is(table)} or ${is(asSql)}) order by ${is(table)} desc limit 1`,
  );
  if (found) return found as unknown as Table;
  const others = await connection.query(
    `select relname, case when pg_table_is_visible(c.oid) then relname else nspname || '.' || relname end as name
    ${readable} and nspname not in ('pg_catalog', 'information_schema') limit 10000`,
  );
  const elsewhere = others.find(({ relname }) => relname === table);
  throw new HeadraceError(`PostgreSQL has no table or view "${table}" in this database`, {
    fix: didYouMean(elsewhere?.name ?? table, others.map(({ name }) => name!)) ??
      "correct table, or the database in url",
  });
}

/** PostgreSQL's own error does not say that only some columns are denied. */
async function requireGrants(connection: Connection, table: Table, fields: Field[]): Promise<void> {
  const granted = (await connection.query(
    `select attname from pg_attribute where attrelid = ${table.oid} and attnum > 0 and not attisdropped
      and has_column_privilege(attrelid, attnum, 'select') order by attnum`,
  )).map(({ attname }) => attname!);
  const denied = [...new Set(fields.map(({ name }) => name))].filter((name) => !granted.includes(name));
  if (granted.length === 0 || denied.length === 0) return;
  throw new HeadraceError(`this user may not read ${denied.map(quote).join(", ")} of ${table.name}`, {
    fix: `read only the granted columns with select: ${JSON.stringify(granted)}, or GRANT SELECT (${
      denied.map(quote).join(", ")
    }) ON ${table.name}`,
  });
}

async function fieldsOf(connection: Connection, rows: string, oid: string | undefined): Promise<Field[]> {
  const columns = oid
    ? `select attnum as position, attname::text as name, atttypid as type, atttypmod as typmod from pg_attribute
      where attrelid = ${oid} and attnum > 0 and not attisdropped`
    : (await connection.fieldsOf(`select * ${rows}`)).map(({ name, dataTypeID, dataTypeModifier }, index) =>
      `select ${index} as position, ${literal(name)}::text as name, ${dataTypeID}::oid as type, ` +
      `${dataTypeModifier} as typmod`
    ).join(" union all ");
  const leadsOn = "(y.typtype = 'd' or y.typcategory = 'A' and y.typlen = -1 and y.typname like '\\_%' " +
    "and y.typdelim = ',' and not s.is_array)";
  const found = await connection.query(
    `with recursive step as (
      select *, false as is_array from (${columns}) as c
      union all
      select position, name, case y.typtype when 'd' then y.typbasetype else y.typelem end,
        case s.typmod when -1 then y.typtypmod else s.typmod end, is_array or y.typtype <> 'd'
      from step s join pg_type y on y.oid = s.type where ${leadsOn}
    )
    select name, case y.typname when 'money' then scale(0::money::numeric) else typmod end as typmod, is_array,
      case when y.typnamespace = 'pg_catalog'::regnamespace then y.typname end as type
    from step s join pg_type y on y.oid = s.type where not ${leadsOn} order by position`,
  );
  const taken = new Set<string>();
  return found.map(({ name, type, typmod, is_array }) => ({
    name: name!,
    column: freeName(name!, taken),
    type: type ?? "text",
    typmod: Number(typmod),
    array: is_array === "t",
    isText: is_array !== "t" && /^(text|varchar|bpchar)$/.test(type ?? ""),
  }));
}

/** The primary key, or else a unique index on columns that are never NULL. */
async function uniqueKey(connection: Connection, oid: string): Promise<string[] | undefined> {
  const [index] = await connection.query(
    `select json_agg(attname order by place) as names
    from pg_index cross join unnest(indkey::int2[]) with ordinality as k(number, place)
      left join pg_attribute on attrelid = indrelid and attnum = number
    where indrelid = ${oid} and indisunique and indisvalid and indpred is null and place <= indnkeyatts
    group by indexrelid, indisprimary having every(coalesce(attnotnull, false))
    order by indisprimary desc, indexrelid limit 1`,
  );
  return index && JSON.parse(index.names!);
}

/** The query with its placeholders, bare or in quotes, filled in, and with no semicolon at its end. */
function filled(query: string, bounds: TimeBounds): string {
  const tokens = tokenize(query, { doubleQuotedStrings: false });
  const end = tokens.at(-1)?.text === ";" ? tokens.at(-1)!.at : query.length;
  const starts = new Set(tokens.map(({ at }) => at));
  return query.slice(0, end).replace(
    /('?)\{(start|end)_timestamp\}\1/g,
    (text, _, which: keyof TimeBounds, at) => starts.has(at) ? `(${bounds[which]})` : text,
  );
}

export function reference({ name }: Field): string {
  return `t.${quote(name)}`;
}
