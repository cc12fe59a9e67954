import type { Column } from "../../engine/table/columns.ts";
import { quote, stringLiteral } from "./quoting.ts";
import { typeName } from "./type_names.ts";

/** The sum of the hashes of the rows of `t`. It is stored in the ledger, so it must never change. */
export function hashSum(columns: readonly Column[]): string {
  // The outer hash mixes the bits of the last column, which the inner one only XORs in.
  return `sum(hash(hash(${["0", ...columns.map(hashInputs)].join(", ")})))`;
}

const HASHED_AS_IS =
  /^(BOOLEAN|U?(TINY|SMALL|BIG)INT|U?INTEGER|FLOAT|DOUBLE|DATE|TIME|TIMESTAMP.*|DECIMAL\((\d|1[0-8]),\d+\))$/;

/**
 * DuckDB's hash is made for hash tables: 0 and -1 collide as HUGEINT, and two strings that differ only in every eighth
 * byte collide once in 256 times. So wide and nested values are hashed as text, and text is hashed twice, the second
 * time shifted by four bytes.
 */
function hashInputs(column: Column): string {
  const field = `t.${quote(column.name)}`;
  const native = typeName(column);
  if (HASHED_AS_IS.test(native) && !native.endsWith("]")) return field;
  const text = native === "VARCHAR" ? field : asText(field, native);
  return `${text}, '....' || ${text}`;
}

const SPECIAL = String.raw`"'(),:=\[\]{}`;
// An element that is quoted only for its backslashes: it has no other special character, and no space at either end.
const QUOTED_FOR_BACKSLASH = stringLiteral(String.raw`'[^\s\v${SPECIAL}]([^${SPECIAL}]*[^\s\v${SPECIAL}])?'`);
// A quoted element, or a struct's key with its colon, or the text between such parts.
const PART = stringLiteral(String.raw`'(?:[^'\\]|\\.)*':?|[^']+|'`);

/**
 * A value as DuckDB 1.x cast it to text, on which stored hashes rest. DuckDB 2 quotes in two more places: the elements
 * of a fixed-size array, and any nested text that has a backslash.
 */
function asText(value: string, native: string): string {
  const cast = `cast(${value} as varchar)`;
  if (/^(FLOAT|DOUBLE)\[\d+\]$/.test(native)) return cast;
  const element = /^(.*)\[\d+\]$/s.exec(native)?.[1];
  if (element) {
    const texts = `list_transform(${value}, lambda item: coalesce(${asText("item", element)}, 'NULL'))`;
    return `('[' || array_to_string(${texts}, ', ') || ']')`;
  }
  const quotesText = /^(STRUCT|MAP)\(|\]$/.test(native) && native !== "JSON[]" && /VARCHAR|BLOB|ENUM|JSON/.test(native);
  if (!quotesText) return cast;
  const unquoted = String.raw`case when contains(part, '\') and regexp_full_match(part, ${QUOTED_FOR_BACKSLASH}) ` +
    String.raw`then replace(part[2:-2], '\\', '\') else part end`;
  const parts = `list_transform(regexp_extract_all(${cast}, ${PART}), lambda part: ${unquoted})`;
  return String.raw`case when contains(${cast}, '\') then array_to_string(${parts}, '') else ${cast} end`;
}

/** Gives a row if a key may repeat. Sorting the keys' hashes takes under half as long as grouping the keys. */
export function duplicatePrecheck(key: readonly Column[], rows: string): string {
  return `select 1 as repeated from (select hash(${key.map(keyHashInput).join(", ")}) as key_hash ${rows}) ` +
    "qualify key_hash = lag(key_hash) over (order by key_hash)";
}

/** Equal keys must have equal hashes. `hash` ignores collations, so text that may have one is left out. */
function keyHashInput(column: Column): string {
  const field = `t.${quote(column.name)}`;
  const native = typeName(column);
  if (native !== "VARCHAR") return native.includes("VARCHAR") ? "0" : field;
  // The CASE gives a constant the column's collation. Every collation makes one of the two pairs below equal.
  const same = (a: string, b: string): string => `(case when false then ${field} else ${a} end) = ${b}`;
  return `case when ${same("'a'", "'A'")} or ${same("chr(233)", "'e' || chr(769)")} then null else ${field} end`;
}
