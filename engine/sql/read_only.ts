import { UsageError } from "../base/errors.ts";
import type { Dialect } from "../warehouse/dialect.ts";
import { keywordOf, tokenize } from "./tokens.ts";

const READS = new Set("select with from values table ( describe show summarize pivot unpivot".split(" "));

/** A user's statement without its last semicolon, provided that it is one statement and reads. */
export function singleQuery(sql: string, dialect: Pick<Dialect, "doubleQuotedStrings">): string {
  const tokens = tokenize(sql, dialect);
  while (tokens.at(-1)?.text === ";") tokens.pop();
  const last = tokens.at(-1);
  if (!last || !READS.has(keywordOf(tokens[0])) || tokens.some((token) => token.text === ";")) {
    throw new UsageError("query is read-only, and takes one SELECT statement", {
      fix: "to change a table, change the asset that makes it",
    });
  }
  return sql.slice(0, last.at + last.text.length);
}

/** Whether every statement in the text is one that reads. */
export function onlyReads(sql: string, dialect: Pick<Dialect, "doubleQuotedStrings">): boolean {
  const words = tokenize(sql, dialect).map(keywordOf);
  return words.every((word, index) =>
    index === 0 || words[index - 1] === ";"
      ? word === ";" || word === "explain" || READS.has(word)
      // A WITH clause may lead up to a statement that writes.
      : !(words[index - 1] === ")" && ["insert", "update", "delete", "merge"].includes(word))
  );
}
