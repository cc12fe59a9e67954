import type { Column } from "../table/columns.ts";

/**
 * Row checksums that come out the same in different databases, so that a table can be compared with its source without
 * moving rows. Each database writes a value as the same text:
 *
 * - a string or JSON as it is, bytes in lower-case hexadecimal, and a boolean as `true` or `false`;
 * - a number in its shortest exact form, with no trailing zeros or point;
 * - a date as days since 1970, and a time, datetime or timestamp as microseconds since midnight or 1970;
 * - a list as the `delimited` text of each item, in order.
 *
 * Equal values whose texts differ only cost a second look. Different values must never have the same text.
 */
export interface PortableHash {
  /** SQL for the text of a value, NULL for NULL. Undefined for a type that this database cannot write so. */
  text(value: string, column: Column): string | undefined;
  /** SQL for the MD5 of a text's UTF-8, in lower-case hexadecimal. */
  md5(text: string): string;
  /** SQL for the value of 15 hexadecimal digits, in a type whose sum does not overflow. */
  number(hex: string): string;
}

/** Only these types' texts can hold the characters that `delimited` gives a meaning. */
export function needsEscaping({ type }: Pick<Column, "type">): boolean {
  return type === "string" || type === "json" || type.endsWith("[]");
}

/** SQL for a value's text, or `~0` for NULL, followed by a `|` that cannot be mistaken for a part of it. */
export function delimited(text: string, column: Pick<Column, "type">): string {
  const escaped = needsEscaping(column) ? `replace(replace(${text}, '~', '~~'), '|', '~|')` : text;
  return `concat(coalesce(${escaped}, '~0'), '|')`;
}

/** SQL for a decimal's text without the zeros, and then the point, at its end. */
export function withoutTrailingZeros(text: string): string {
  return `case when strpos(${text}, '.') > 0 then rtrim(rtrim(${text}, '0'), '.') else ${text} end`;
}
