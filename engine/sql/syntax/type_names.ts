import { compactText, type Piece } from "./pieces.ts";

/** The index after the type that starts at `start`. */
export function endOfType(pieces: readonly Piece[], start: number): number {
  const word = (index: number): string => pieces[index]?.keyword ?? "";
  let end = start + 1;
  if (["double precision", "character varying"].includes(`${word(start)} ${word(end)}`)) end++;
  if (word(end) === "(") end++;
  if (/^with(out)? time zone$/.test(`${word(end)} ${word(end + 1)} ${word(end + 2)}`)) end += 3;
  while (word(end) === "[") end++;
  return end;
}

export function typeName(pieces: readonly Piece[]): string {
  return compactText(pieces).replace(/^"(\w+)"/, "$1").replace(" without time zone", "")
    .replace(/^(time(?:stamp)?)(\(\d+\))? with time zone/, "$1tz$2");
}
