import type { AdapterSql } from "./adapters/adapter.ts";
import type { DbtTarget } from "./target.ts";
import { member } from "../engine/project/template/jinja2/members.ts";
import { type Callable, fail, itemsOf, str, truthy, withNames } from "../engine/project/template/values.ts";

/** A macro that takes SQL text for each of its arguments. */
function sql(names: string, write: (...args: string[]) => string): Callable {
  return withNames(names, (...args) => write(...args.map(str)));
}

/** The four generic tests. Each gives as many rows as dbt's own, since `error_if` and `warn_if` count them. */
const GENERIC_TESTS: Record<string, Callable> = {
  test_not_null: sql("model column_name", (model, column) => `select * from ${model} where ${column} is null`),
  test_unique: sql(
    "model column_name",
    (model, column) =>
      `select ${column} as repeated_value, count(*) as occurrences from ${model} ` +
      `where ${column} is not null group by 1 having count(*) > 1`,
  ),
  test_accepted_values: withNames("model column_name values quote", (model, column, values, quote = true) => {
    if (!Array.isArray(values)) fail("accepted_values needs a list of values");
    const list = values.map((value) => truthy(quote) ? `'${str(value)}'` : str(value)).join(", ");
    return `select ${str(column)} as other_value, count(*) as occurrences from ${str(model)} ` +
      `where (${str(column)}) not in (${list}) group by 1`;
  }),
  test_relationships: sql(
    "model column_name to field",
    (model, column, to, field) =>
      `select orphan from (select ${column} as orphan from ${model}) as children ` +
      `left join (select ${field} as known from ${to}) as parents on orphan = known ` +
      "where orphan is not null and known is null",
  ),
};

function namingMacros({ name, database, schema }: DbtTarget): Record<string, Callable> {
  return {
    generate_database_name: withNames("custom_database_name node", (custom) => custom ?? database),
    generate_alias_name: withNames("custom_alias_name node", (custom, node) => custom || member(node, "name")),
    generate_schema_name: withNames(
      "custom_schema_name node",
      (custom) => custom === null ? schema : `${schema}_${str(custom).trim()}`,
    ),
    generate_schema_name_for_env: withNames(
      "custom_schema_name node",
      (custom) => name === "prod" && custom !== null ? custom : schema,
    ),
  };
}

/** dbt's cross-database macros. */
function crossDatabaseMacros(warehouse: AdapterSql): Record<string, Callable> {
  const { types, dateAdd, dateDiff, dateTrunc } = warehouse;
  return {
    ...Object.fromEntries(Object.entries(types).map(([name, type]) => [`type_${name}`, () => type])),
    current_timestamp: () => warehouse.currentTimestamp,
    dateadd: sql("datepart interval from_date_or_timestamp", dateAdd),
    datediff: sql("first_date second_date datepart", dateDiff),
    date_trunc: sql("datepart date", dateTrunc),
    last_day: sql(
      "date datepart",
      (date, part) => `cast(${dateAdd("day", "-1", dateAdd(part, "1", dateTrunc(part, date)))} as date)`,
    ),
    cast: sql("field type", (field, type) => `cast(${field} as ${type})`),
    safe_cast: sql("field type", warehouse.safeCast),
    concat: withNames("fields", (fields) => itemsOf(fields).map(str).join(" || ")),
    hash: sql("field", (field) => warehouse.md5(`cast(${field} as ${types.string})`)),
    length: sql("expression", (value) => `length(${value})`),
    replace: sql("field old_chars new_chars", (field, old, by) => `replace(${field}, ${old}, ${by})`),
    right: sql("string_text length_expression", (value, length) => `right(${value}, ${length})`),
    position: sql("substring_text string_text", (part, whole) => `strpos(${whole}, ${part})`),
    split_part: sql("string_text delimiter_text part_number", warehouse.splitPart),
    any_value: sql("expression", (value) => `any_value(${value})`),
    bool_or: sql("expression", warehouse.boolOr),
    listagg: withNames(
      "measure delimiter_text order_by_clause",
      (value, mark = "','", order) => `string_agg(${str(value)}, ${str(mark)} ${str(order ?? "")})`,
    ),
    string_literal: sql("value", (value) => `'${value}'`),
    escape_single_quotes: sql("expression", (value) => value.replaceAll("'", warehouse.escapedQuote)),
    except: () => warehouse.except,
    intersect: () => warehouse.intersect,
  };
}

/** Those of dbt's built-in macros that Headrace supports. */
export function builtinMacros(target: DbtTarget, warehouse: AdapterSql): Record<string, Callable> {
  return { ...GENERIC_TESTS, ...namingMacros(target), ...crossDatabaseMacros(warehouse) };
}
