import type { DeltaField, DeltaType } from "../../../clients/delta/schema.ts";
import { exactPath } from "../../../clients/storage/glob.ts";
import type { LocalStaging } from "../../../engine/warehouse/local_staging.ts";

const LONGEST_TEXT = 32;
const LAST_CHARACTER = "\u{10ffff}";

type Bound = "min" | "max";

/** A column, or a field of a struct, that is no struct itself. */
interface Leaf {
  field: DeltaField;
  value: string;
}

/** The `stats` of a data file, by which readers skip it. */
export async function statisticsOf(path: string, fields: DeltaField[], localStaging: LocalStaging): Promise<string> {
  const { quote, literal } = localStaging.dialect;
  const leavesOf = (fields: DeltaField[], parent: string): Leaf[] =>
    fields.flatMap((field) => {
      const [value, members] = [`${parent}.${quote(field.name)}`, membersOf(field)];
      return members ? leavesOf(members, `(${value})`) : [{ field, value }];
    });
  const leaves = leavesOf(fields, "t");
  const list = leaves.flatMap(({ field: { type }, value }, index) => [
    `count(*) - count(${value}) as nulls${index}`,
    ...["min", "max"].map((bound) => `${boundSql(`${bound}(${value})`, type)} as ${bound}${index}`),
  ]);
  const { rows: [row] } = await localStaging.query(
    `select ${["count(*) as n", ...list].join(", ")} ` +
      `from read_parquet(${literal(exactPath(path))}, hive_partitioning = false) as t`,
  );
  const found = (kind: string): [DeltaField, string][] =>
    leaves.flatMap(({ field }, index) => row[kind + index] === null ? [] : [[field, String(row[kind + index])]]);
  const [least, greatest] = (["min", "max"] as const).map((bound) =>
    new Map(found(bound).map(([field, text]) => [field, boundJson(text, field.type as string, bound)]))
  );
  // deltalake takes a column that lacks a bound, where others have one, to match no filter. So it is all or none.
  const hasBounds = ![...least.values(), ...greatest.values()].includes(undefined);
  const bounds = hasBounds
    ? `"minValues":${nestedJson(fields, least)},"maxValues":${nestedJson(fields, greatest)},`
    : "";
  return `{"numRecords":${row.n},${bounds}"nullCount":${nestedJson(fields, new Map(found("nulls")))}}`;
}

function membersOf({ type }: DeltaField): DeltaField[] | undefined {
  return typeof type !== "string" && type.type === "struct" ? type.fields : undefined;
}

/** The values are JSON texts already, so that a number keeps all of its digits. */
function nestedJson(fields: DeltaField[], values: Map<DeltaField, string | undefined>): string {
  const entries = fields.flatMap((field) => {
    const members = membersOf(field);
    const value = members ? nestedJson(members, values) : values.get(field);
    // A struct with no bounds is still named: deltalake would otherwise skip the file in any filter on that struct.
    return value === undefined ? [] : `${JSON.stringify(field.name)}:${value}`;
  });
  return `{${entries.join(",")}}`;
}

function boundSql(value: string, type: DeltaType): string {
  if (typeof type !== "string" || type === "binary") return "null";
  if (type === "string") return `substring(${value}, 1, ${LONGEST_TEXT + 1})`;
  const plain = type === "timestamp"
    ? `make_timestamp(epoch_us(${value}))`
    : type === "float"
    ? `${value}::double`
    : value;
  return `cast(${plain} as varchar)`;
}

/** Undefined for a bound that readers would not agree on, such as NaN or a date before the year 1. */
function boundJson(text: string | null, type: string, bound: Bound): string | undefined {
  if (text === null) return undefined;
  if (type === "boolean") return text;
  if (type === "string") {
    const characters = [...text];
    if (characters.length <= LONGEST_TEXT) return JSON.stringify(text);
    const prefix = characters.slice(0, LONGEST_TEXT).join("");
    if (bound === "min") return JSON.stringify(prefix);
    return characters.at(-1) === LAST_CHARACTER ? undefined : JSON.stringify(prefix + LAST_CHARACTER);
  }
  if (type === "date" || type.startsWith("timestamp")) {
    const isPlain = /^\d{4}-\d\d-\d\d( [\d:.]+)?$/.test(text);
    return isPlain ? `"${text.replace(" ", "T")}${type === "timestamp" ? "Z" : ""}"` : undefined;
  }
  return Number.isFinite(Number(text)) ? text.replace(/^(-?)\./, "$10.") : undefined;
}
