// What it takes to move a table from local staging to a warehouse on another machine. The SQL is DuckDB's.
import { HeadraceError } from "../base/errors.ts";
import { type Column, elementOf } from "../table/columns.ts";
import type { LocalStaging, LocalTable } from "./local_staging.ts";

/** The values that a warehouse can hold. */
export interface ValueLimits {
  /** The warehouse's name, for messages. */
  name: string;
  nullsInLists: boolean;
  /** Whether JSON keeps a number of up to 38 digits, besides 64-bit integers and doubles. */
  decimalsInJson: boolean;
}

interface Limit {
  column: Column;
  /** A condition on a row `t` that is true if the row breaks the limit. */
  broken: string;
  rule: string;
  /** An expression for the value to show, if that is not the column's. */
  example?: string;
}

/** The text of a column's value, or of one of its items. */
export function asText(value: string, { type, native }: Column): string {
  switch (elementOf(type) ?? type) {
    case "boolean":
      return value;
    case "bytes":
      return `to_base64(${value})`;
    case "json":
      // to_json would round the numbers of a value that is JSON already.
      return `cast(${native?.startsWith("JSON") ? value : `to_json(${value})`} as varchar)`;
    case "timestamp":
      return `cast(make_timestamp(epoch_us(${value})) as varchar) || '+00:00'`;
    case "float64":
      return `case when isnan(${value}) then 'NaN' ` +
        `else replace(cast(cast(${value} as double) as varchar), 'inf', 'Infinity') end`;
    default:
      return `cast(${value} as varchar)`;
  }
}

function limitsOf(column: Column, field: string, { nullsInLists, decimalsInJson }: ValueLimits): Limit[] {
  const element = elementOf(column.type);
  const type = element ?? column.type;
  const ofValue = (test: (value: string) => string): string =>
    element ? `list_bool_or([${test("item")} for item in ${field}])` : test(field);
  const year = (value: string): string => `(not isfinite(${value}) or year(${value}) not between 1 and 9999)`;
  const instant = (value: string): string =>
    `(${value} < timestamptz '0001-01-01 00:00:00+00' or ${value} > timestamptz '9999-12-31 23:59:59.999999+00')`;
  const limits = [
    element && !nullsInLists && [ofValue((item) => `${item} is null`), "an array cannot have a NULL element"],
    /^(date|datetime|timestamp)$/.test(type) &&
    [ofValue(type === "timestamp" ? instant : year), "dates span the years 1 to 9999"],
    type === "time" && [ofValue((value) => `hour(${value}) = 24`), "a time is before 24:00"],
    column.native?.startsWith("TIMESTAMP_NS") &&
    [ofValue((value) => `epoch_ns(${value}) % 1000 <> 0`), "times end at the microsecond"],
  ];
  const found: Limit[] = limits.flatMap((limit) => limit ? { column, broken: limit[0], rule: limit[1] } : []);
  if (type !== "json") return found;
  const text = element
    ? `array_to_string([${asText("item", column)} for item in ${field}], ' ')`
    : asText(field, column);
  const example = firstWideNumber(text, decimalsInJson);
  const rule = `a JSON number ${decimalsInJson ? "has up to 38 digits, or is" : "is a 64-bit integer or"} a double`;
  return [...found, { column, broken: `${example} is not null`, rule, example }];
}

/** An expression for the first number in a JSON text that the warehouse would round, or NULL. */
function firstWideNumber(json: string, hasDecimals: boolean): string {
  const digits = (text: string): string => `trim(regexp_replace(${text}, '[-.]|[eE].*', '', 'g'), '0')`;
  const double = "try_cast(num as double)";
  const isInteger = "regexp_full_match(num, '-?[0-9]+') and " +
    "coalesce(try_cast(num as hugeint) between -9223372036854775808 and 18446744073709551615, false)";
  const isDecimal = hasDecimals
    ? "regexp_full_match(num, '-?[0-9.]+') and length(regexp_replace(num, '^-?0*|[.]', '', 'g')) <= 38"
    : "false";
  // A double is written in its shortest form, or to a fixed number of digits.
  const fixed = `printf('%.' || least(greatest(length(${digits("num")}) - 1, 0), 100) || 'e', ${double})`;
  const isDouble = `${digits("num")} in (${digits(`cast(${double} as varchar)`)}, ${digits(fixed)})`;
  const outsideStrings = String.raw`regexp_replace(${json}, '"([^"\\]|\\.)*"', '', 'g')`;
  const numbers = `regexp_extract_all(${outsideStrings}, '-?[0-9][0-9.]*([eE][-+]?[0-9]+)?')`;
  // A double holds any number of up to 15 digits whose exponent has two.
  return `case when regexp_matches(${json}, '[0-9.]{16}|[0-9][eE][-+]?[0-9]{3}') ` +
    `then [num for num in ${numbers} if not coalesce(${isInteger} or ${isDecimal} or ${isDouble}, false)][1] end`;
}

/** Counts the rows. A value that the warehouse would refuse or change is an error that names it. */
export async function countValidRows(
  localStaging: LocalStaging,
  { relation, columns }: LocalTable,
  warehouse: ValueLimits,
): Promise<number> {
  const field = ({ name }: Column): string => `t.${localStaging.dialect.quote(name)}`;
  const limits = columns.flatMap((column) => limitsOf(column, field(column), warehouse));
  const examples = limits.map(({ column, broken, example = field(column) }, index) =>
    `any_value(case when ${broken} then cast(${example} as varchar) end) as bad${index}`
  );
  const { rows: [found] } = await localStaging.query(`select ${["count(*) as n", ...examples]} from ${relation} as t`);
  for (const [index, { column, rule }] of limits.entries()) {
    const example = found[`bad${index}`];
    if (example === null) continue;
    throw new HeadraceError(
      `column "${column.name}" holds ${String(example).slice(0, 200)}, but in ${warehouse.name} ${rule}`,
      {
        fix: `correct the value, or load the column as ${
          elementOf(column.type) && column.type !== "json[]" ? "json" : "string"
        }`,
      },
    );
  }
  return Number(found.n);
}
