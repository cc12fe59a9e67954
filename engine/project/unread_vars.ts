// Reads the project's text, since a var may be used only in a branch, a hook or a macro that has not been rendered.
import { readdirSync, statSync } from "node:fs";
import { join, resolve } from "node:path";
import { didYouMean } from "../base/suggest.ts";
import { filesReachedFrom, listFiles } from "./modules.ts";
import { Overlooked } from "./overlooked.ts";

const FOLDERS = ["assets", "sql", "checks", "macros", "dbt_packages"];
const TEMPLATE = /\.(sql|ya?ml)$/;
/** The first argument of each call of `var`. */
const CALL = /\b(?:has_)?var\s*\(\s*((?:'[^']*'|"[^"]*"|[^,)'"])*)/g;
const QUOTED = /'([^']*)'|"([^"]*)"/g;

/** A warning for each of these vars that nothing can read. `folders` are those that the project has besides the usual. */
export function unreadVars(root: string, folders: readonly string[], given: readonly string[]): Overlooked[] {
  const unread = new Set(given);
  const named = new Set<string>();
  const quoted = new Set<string>();
  let hasComputedName = false;
  for (const { text, isCode } of sourcesOf(root, folders)) {
    for (const [, argument] of text.matchAll(CALL)) {
      const pieces = [...argument.matchAll(QUOTED)].map(([, single, double]) => single ?? double);
      const isLiteral = pieces.length === 1 && /^(\w+\s*=\s*)?\\?$/.test(argument.replace(QUOTED, "").trim());
      if (isLiteral) named.add(pieces[0].replace(/\\$/, ""));
      else hasComputedName = true;
      for (const name of unread) {
        if (!isLiteral && pieces.length > 0 && pieces.every((piece) => name.includes(piece))) unread.delete(name);
      }
    }
    for (const name of unread) {
      if (named.has(name) || (isCode && /\bvars\b/.test(text) && text.split(/\W+/).includes(name))) unread.delete(name);
      if (text.includes(`'${name}'`) || text.includes(`"${name}"`)) quoted.add(name);
    }
    if (unread.size === 0) return [];
  }
  return [...unread].filter((name) => !(hasComputedName && quoted.has(name))).map((name) =>
    new Overlooked(
      `the var "${name}" is set, but nothing reads it`,
      [],
      undefined,
      didYouMean(name, named) ?? `read it with {{ var('${name}') }}, or leave it out`,
    )
  );
}

function* sourcesOf(root: string, folders: readonly string[]): Iterable<{ text: string; isCode: boolean }> {
  const files = [...new Set([...FOLDERS, ...folders])].flatMap((folder) => listFiles(root, folder, ""));
  for (const file of [...files, ...readdirSync(root)]) {
    if (file.startsWith("assets/") && file.endsWith(".ts")) {
      for (const text of filesReachedFrom(root, file).values()) yield { text, isCode: true };
    } else if (TEMPLATE.test(file) && statSync(resolve(root, file), { throwIfNoEntry: false })?.isFile()) {
      yield { text: Deno.readTextFileSync(join(root, file)), isCode: false };
    }
  }
}
