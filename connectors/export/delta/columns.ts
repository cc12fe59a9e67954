import { type DeltaType, PRIMITIVES } from "../../../clients/delta/schema.ts";
import type { Column } from "../../../engine/table/columns.ts";
import type { Dialect } from "../../../engine/warehouse/dialect.ts";

/** How a type of DuckDB's is stored. */
export interface StoredType {
  type: DeltaType;
  /** A condition that is true of a value which Delta cannot hold exactly, if the type has any. */
  isUnfit?(value: string): string;
}

const STORED = new Map<string, string>([
  ...[...PRIMITIVES].map(([delta, staging]): [string, string] => [staging, delta]),
  ["UTINYINT", "short"],
  ["USMALLINT", "integer"],
  ["UINTEGER", "long"],
  ["UBIGINT", "decimal(20,0)"],
  ["HUGEINT", "decimal(38,0)"],
  ["UHUGEINT", "decimal(38,0)"],
  ["TIMESTAMP_S", "timestamp_ntz"],
  ["TIMESTAMP_MS", "timestamp_ntz"],
  ["TIMESTAMP_NS", "timestamp_ntz"],
  ["TIMESTAMPTZ_NS", "timestamp"],
]);

/** Types that Delta lacks, such as JSON, TIME, UUID and INTERVAL, are stored as their text. */
export function storedType(column: Column, dialect: Dialect): StoredType {
  return parsed(dialect.typeName(column), dialect, 0);
}

function parsed(name: string, dialect: Dialect, depth: number): StoredType {
  const inner = (text: string): StoredType => parsed(text, dialect, depth + 1);
  const item = `item${depth}`;
  const inList = (list: string, { isUnfit }: StoredType): string[] =>
    isUnfit ? [`list_bool_or([${isUnfit(item)} for ${item} in ${list}])`] : [];
  const nested = (type: DeltaType, conditions: (value: string) => string[]): StoredType => ({
    type,
    isUnfit: conditions("").length > 0 ? (value) => `(${conditions(value).join(" or ")})` : undefined,
  });

  const [, elementName] = /^(.*)\[\d*\]$/s.exec(name) ?? [];
  if (elementName) {
    const element = inner(elementName);
    return nested({ type: "array", elementType: element.type, containsNull: true }, (list) => inList(list, element));
  }
  const [, kind, parameters] = /^(STRUCT|MAP)\((.*)\)$/s.exec(name) ?? [];
  if (kind === "MAP") {
    const [key, value] = splitAtCommas(parameters).map(inner);
    return nested(
      { type: "map", keyType: key.type, valueType: value.type, valueContainsNull: true },
      (map) => [...inList(`map_keys(${map})`, key), ...inList(`map_values(${map})`, value)],
    );
  }
  if (kind === "STRUCT") {
    const members = splitAtCommas(parameters).map((member) => {
      const [, quoted, bare, type] = /^(?:"((?:[^"]|"")*)"|(\S+)) (.*)$/s.exec(member)!;
      return { name: bare ?? quoted.replaceAll('""', '"'), ...inner(type) };
    });
    return nested(
      { type: "struct", fields: members.map(({ name, type }) => ({ name, type, nullable: true, metadata: {} })) },
      (struct) => members.flatMap(({ name, isUnfit }) => isUnfit?.(`(${struct}).${dialect.quote(name)}`) ?? []),
    );
  }
  const type = name.startsWith("DECIMAL(") ? name.toLowerCase().replace(" ", "") : STORED.get(name) ?? "string";
  return { type, isUnfit: unfitTest(name, type) };
}

function unfitTest(name: string, type: string): StoredType["isUnfit"] {
  if (name.endsWith("HUGEINT")) return (value) => `(${value} is not null and try_cast(${value} as ${type}) is null)`;
  if (type !== "date" && !type.startsWith("timestamp")) return undefined;
  if (!name.endsWith("_NS")) return (value) => `not isfinite(${value})`;
  return (value) =>
    `(not isfinite(${value}) or cast(cast(${value} as ${PRIMITIVES.get(type)}) as ${name}) <> ${value})`;
}

/** Splits at the commas that are outside quotes and parentheses. */
function splitAtCommas(text: string): string[] {
  const parts = [""];
  let depth = 0;
  for (const [token] of text.matchAll(/"[^"]*"|'[^']*'|./gs)) {
    depth += token === "(" ? 1 : token === ")" ? -1 : 0;
    if (token === "," && depth === 0) parts.push("");
    else parts[parts.length - 1] += token;
  }
  return parts.map((part) => part.trim());
}
