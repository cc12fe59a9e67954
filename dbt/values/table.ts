import type { Json } from "../../engine/base/digest.ts";
import { Decimal } from "../../engine/project/template/jinja2/decimal.ts";
import { jsonText } from "../../engine/project/template/jinja2/formats.ts";
import {
  compare,
  equal,
  fail,
  fromJson,
  itemsOf,
  own,
  repr,
  str,
  TemplateObject,
  truthy,
  Tuple,
  type Value,
  ValueSet,
  withNames,
} from "../../engine/project/template/values.ts";
import { type Column, decimalOf } from "../../engine/table/columns.ts";
import type { QueryResult } from "../../engine/warehouse/rows.ts";
import { Moment } from "./datetime.ts";
import { type Attributes, method, partialObject } from "./object.ts";

/** A cell as Python would have it from the driver. */
function valueOf(cell: Json, { type, native }: Column): Value {
  if (cell === null) return null;
  if (type === "int64" || /^U?(HUGE|BIG)INT$/.test(native ?? "")) return BigInt(String(cell));
  if (type === "float64") return Number(cell);
  if (decimalOf(type)) return Decimal.parse(String(cell));
  if (type === "date" || type === "datetime" || type === "timestamp") {
    return Moment.parse(type === "date" ? "date" : "datetime", String(cell));
  }
  // dbt turns lists and structs into JSON.
  if (type === "json" && native?.toUpperCase() !== "JSON") return jsonText(fromJson(JSON.parse(String(cell))), false);
  return typeof cell === "object" ? jsonText(fromJson(cell), false) : fromJson(cell);
}

/** Values that go by position or by name, as a row's cells and a table's columns do. */
function sequence(values: Value[], names: string[] | null, more: Attributes = {}): TemplateObject {
  const item = (key: Value): Value | undefined =>
    typeof key === "bigint" ? values.at(Number(key)) : values[names?.indexOf(key as string) ?? -1];
  const pairs = (): [Value, Value][] => (names ?? []).map((name, index) => [name, values[index]]);
  const attributes: Attributes = {
    values: method(() => Tuple.from(values)),
    keys: method(() => names && Tuple.from(names)),
    items: method(() => Tuple.from(pairs(), (pair) => Tuple.from(pair))),
    dict: method(() => new Map(pairs())),
    get: withNames("key default", (key, otherwise = null) => item(key) === undefined ? otherwise : item(key)!),
    index: withNames("value", (value) => BigInt(values.findIndex((other) => equal(other, value)))),
    count: withNames("value", (value) => BigInt(values.filter((other) => equal(other, value)).length)),
    ...more,
  };
  return new TemplateObject((name) => own(attributes, name), {
    items: () => values,
    item,
    text: () => `<agate.Row: ${repr(Tuple.from(values))}>`,
    identity: () => ({ kind: "sequence", key: values }),
  });
}

function typeName({ type, native }: Column): string {
  if (type === "int64" || native === "HUGEINT") return "Integer";
  if (type === "float64" || decimalOf(type)) return "Number";
  return own({ boolean: "Boolean", date: "Date", datetime: "DateTime", timestamp: "DateTime" }, type) ?? "Text";
}

function compareNullsLast(a: Value[], b: Value[]): number {
  const orders = a.map((value, at) =>
    value === null || b[at] === null ? Number(value === null) - Number(b[at] === null) : compare(value, b[at])
  );
  return orders.find((order) => order !== 0) ?? 0;
}

function tableOf(columns: Column[], cells: Value[][], print: (text: string) => void): TemplateObject {
  const names = columns.map(({ name }) => name);
  const rows = cells.map((row) => sequence(row, names));
  const types = columns.map((column) => `<agate.data_types.${typeName(column)}>`);
  const columnObjects = columns.map(({ name }, index) => {
    const values = cells.map((row) => row[index]);
    const present = (): Value[] => values.filter((value) => value !== null);
    return sequence(values, null, {
      name,
      data_type: types[index],
      values_distinct: method(() => Tuple.from(ValueSet.having(values))),
      values_without_nulls: method(() => Tuple.from(present())),
      values_sorted: method(() => [...present().sort(compare), ...values.filter((value) => value === null)]),
    });
  });
  const positionsOf = (key: Value): number[] =>
    (typeof key === "string" ? [key] : itemsOf(key)).map((name) =>
      names.includes(str(name)) ? names.indexOf(str(name)) : fail(`the result has no column ${repr(name)}`)
    );
  const cellsIn = (key: Value): (row: Value[]) => Value[] => {
    const positions = positionsOf(key);
    return (row) => positions.map((at) => row[at]);
  };
  const keeping = (isKept: boolean): Value =>
    withNames("key", (key) => {
      const given = (typeof key === "string" ? [key] : itemsOf(key)).map(str);
      const kept = positionsOf(isKept ? given : names.filter((name) => !given.includes(name)));
      return tableOf(kept.map((at) => columns[at]), cells.map((row) => kept.map((at) => row[at])), print);
    });
  const texts = (
    most: Value,
  ): string[][] => [
    names,
    ...cells.slice(0, Number(most ?? Infinity)).map((row) => row.map((cell) => cell === null ? "" : str(cell))),
  ];
  const printed = (lines: string[]): null => (print(lines.join("\n")), null);
  return partialObject("agate.Table", {
    rows: sequence(rows, null),
    columns: sequence(columnObjects, names),
    column_names: Tuple.from(names),
    column_types: Tuple.from(types),
    select: keeping(true),
    exclude: keeping(false),
    order_by: withNames("key reverse", (key, reverse = false) => {
      const keyOf = cellsIn(key);
      const sorted = cells.toSorted((a, b) => (truthy(reverse) ? -1 : 1) * compareNullsLast(keyOf(a), keyOf(b)));
      return tableOf(columns, sorted, print);
    }),
    distinct: withNames("key", (key = null) => {
      const keyOf = cellsIn(key ?? names);
      const groups = Map.groupBy(cells, (row) => repr(keyOf(row)));
      return tableOf(columns, [...groups.values()].map(([first]) => first), print);
    }),
    limit: withNames("stop", (count) => tableOf(columns, cells.slice(0, Number(count)), print)),
    rename: withNames("column_names", (given) => {
      const renamed = (name: string, at: number): Value =>
        (given instanceof Map ? given.get(name) : itemsOf(given)[at]) ?? name;
      return tableOf(columns.map((column, at) => ({ ...column, name: str(renamed(column.name, at)) })), cells, print);
    }),
    print_table(args, keywords) {
      const lines = texts(args[0] ?? (keywords.has("max_rows") ? keywords.get("max_rows")! : 20n));
      const widths = names.map((_, at) => lines.reduce((width, line) => Math.max(width, line[at].length), 0));
      return printed(lines.map((line) => `| ${line.map((text, at) => text.padEnd(widths[at])).join(" | ")} |`));
    },
    print_csv: () =>
      printed(
        texts(null).map((line) =>
          line.map((text) => /[",\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text).join()
        ),
      ),
    print_json: () => printed([jsonText(cells.map((row) => new Map(names.map((name, at) => [name, row[at]]))), false)]),
  }, {
    items: () => rows,
    item: (key) => typeof key === "bigint" ? rows.at(Number(key)) : undefined,
    text: () => "<agate.Table>",
  });
}

/** What `load_result` gives: the rows as an agate table and as tuples, and the driver's response. */
export function resultObject({ columns, rows }: QueryResult, print: (text: string) => void): Value {
  const cells = rows.map((row) => columns.map((column) => valueOf(row[column.name], column)));
  const response = TemplateObject.of({ _message: "OK", code: null, rows_affected: null }, { text: () => "OK" });
  return new Map<Value, Value>([
    ["response", response],
    ["data", cells.map((row) => Tuple.from(row))],
    ["table", tableOf(columns, cells, print)],
  ]);
}
