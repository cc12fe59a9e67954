import { HeadraceError } from "../../engine/base/errors.ts";
import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { call } from "../../engine/project/template/expressions.ts";
import { member } from "../../engine/project/template/jinja2/members.ts";
import { type Callable, str, truthy, type Value, withNames } from "../../engine/project/template/values.ts";
import { onlyReads } from "../../engine/sql/read_only.ts";
import { keywordOf, type Token, tokenize } from "../../engine/sql/tokens.ts";
import type { QueryResult } from "../../engine/warehouse/rows.ts";
import type { DbtContext } from "../context.ts";
import { linkNames, readsByName } from "../names.ts";
import { unsupported } from "../unsupported.ts";
import { resultObject } from "../values/table.ts";
import type { Pass } from "./pass.ts";

/** A test needs rows that are still being checked to be in the catalog, under their own name. */
export class NeedsPublished extends HeadraceError {}

export const NO_RESULT: QueryResult = { columns: [], rows: [] };

/** The settings that change no result. Any other would have to reach the connections that build the models. */
const HARMLESS_SETTING = new RegExp(
  "^(global |session |local )?(memory_limit|max_memory|threads|worker_threads|temp_directory|max_temp_directory_size|" +
    "preserve_insertion_order|checkpoint_threshold|wal_autocheckpoint|(en|dis)able_(progress_bar|object_cache|profiling)|" +
    "s3_\\w+|http_\\w+)\\b",
);

function statementsIn(dbt: DbtContext, sql: string): Token[][] {
  const statements: Token[][] = [[]];
  for (const token of tokenize(sql, dbt.dialect)) {
    if (token.text === ";") statements.push([]);
    else statements.at(-1)!.push(token);
  }
  return statements.filter((tokens) => tokens.length > 0);
}

/** Runs a project's own statements. Where they name rows that are not published yet, they read those. */
export async function runStatements(dbt: DbtContext, warehouse: TemplateWarehouse, sql: string): Promise<QueryResult> {
  const statements = statementsIn(dbt, sql).map((tokens) => tokens.map(keywordOf));
  // Headrace begins and ends the transactions itself.
  const controls = ([first, ...rest]: string[]): boolean =>
    ["begin", "commit", "end"].includes(first) && rest.length <= 1;
  if (statements.every(controls)) return NO_RESULT;
  for (const [first, ...rest] of dbt.target.adapter.hasTransactions ? statements : []) {
    if (first === "use" || (first === "set" && !HARMLESS_SETTING.test(rest.join(" ")))) {
      throw unsupported(`"${first} ${rest[0]}", which would not apply to the models' queries`);
    }
  }
  const linked = withPendingRows(dbt, warehouse, sql);
  if (linked !== sql && warehouse.isChecking && !onlyReads(sql, dbt.dialect)) throw new NeedsPublished("it writes");
  return await warehouse.execute(linked);
}

/** The SQL with the rows that are being checked, or a shadow build's, in place of the tables that they stand for. */
export function withPendingRows(dbt: DbtContext, warehouse: TemplateWarehouse, sql: string): string {
  if (warehouse.isChecking && readsByName(dbt, sql)) throw new NeedsPublished("it reads the catalog");
  return linkNames(dbt, sql, (node) => {
    const table = warehouse.tableOf(node.asset);
    return table && !table.isPublished ? table.relation : undefined;
  });
}

/** `run_query`, `statement` and `load_result`. `execute` runs a statement, and does nothing in the first pass. */
export function statementMacros(
  pass: Pass,
  execute: (sql: string) => QueryResult | undefined,
): Record<string, Callable> {
  const results = new Map<Value, Value>();
  const resultOf = (result: QueryResult): Value =>
    resultObject(result, (text) => pass.messages?.push({ text, level: "info" }));
  return {
    run_query: withNames("sql", (sql) => pass.ask ? member(resultOf(execute(str(sql))!), "table") : null),
    statement: (args, keywords, at) =>
      withNames("name fetch_result auto_begin language caller", (name, fetches, _begins, _language, body) => {
        if (!pass.ask) return "";
        const result = execute(str(call(body, [], new Map(), at)))!;
        results.set(name, resultOf(truthy(fetches) ? result : NO_RESULT));
        return "";
      })(args, keywords, at),
    load_result: withNames("name", (name) => results.get(name) ?? null),
  };
}
