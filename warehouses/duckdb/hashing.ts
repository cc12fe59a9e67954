import type { Column } from "../../engine/table/columns.ts";
import { quote } from "./quoting.ts";
import { asText } from "./text_form.ts";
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
