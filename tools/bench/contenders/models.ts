import { readdirSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { inRepository } from "../files.ts";

/** Names to queries, parents first. A query names its parents as `{{ ref('name') }}` and has no other Jinja. */
export type Models = Record<string, string>;

const REF = /\{\{ ref\('(\w+)'\) \}\}/g;

/** The queries in tools/bench/sql/<folder>, whose files are numbered in the order that they run. */
export function readModels(folder: string): Models {
  return Object.fromEntries(
    readdirSync(inRepository("tools/bench/sql", folder)).sort().map((file) => [
      basename(file, ".sql").replace(/^\d+_/, ""),
      readFileSync(inRepository("tools/bench/sql", folder, file), "utf8"),
    ]),
  );
}

export function parentsOf(query: string): string[] {
  return [...new Set([...query.matchAll(REF)].map((match) => match[1]))];
}

export function withoutRefs(query: string, schemaPrefix = ""): string {
  return query.replace(REF, `${schemaPrefix}$1`);
}

/** A file for each model, under `folder`. */
export function modelFiles(folder: string, models: Models): Record<string, string> {
  return Object.fromEntries(Object.entries(models).map(([name, query]) => [`${folder}/${name}.sql`, query]));
}
