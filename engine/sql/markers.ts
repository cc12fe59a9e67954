import { identifierOf, type Token } from "./tokens.ts";

const PREFIX = "__headrace_ref_";
const MARKER = /^__headrace_ref_(\d+)__$/;
const ANY_MARKER = /__headrace_ref_(\d+)__/g;

/** What `ref()` number `index` renders as, until `renderSql` puts a table in its place. */
export function refMarker(index: number): string {
  return `${PREFIX}${index}__`;
}

/** The number of the ref that a token is. */
export function refIndexOf(token: Token | undefined): number | undefined {
  const index = token?.text.includes(PREFIX) ? MARKER.exec(identifierOf(token))?.[1] : undefined;
  return index === undefined ? undefined : Number(index);
}

/** The text with a name in place of each marker. */
export function withRefNames(text: string, nameOf: (index: number) => string | undefined): string {
  return text.includes(PREFIX) ? text.replace(ANY_MARKER, (marker, index) => nameOf(Number(index)) ?? marker) : text;
}
