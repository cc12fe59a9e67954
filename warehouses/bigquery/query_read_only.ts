import { singleQuery } from "../../engine/sql/read_only.ts";
import { identifierOf, keywordOf, tokenize } from "../../engine/sql/tokens.ts";
import type { TableName } from "../../engine/warehouse/warehouse.ts";
import { bigqueryDialect } from "./dialect.ts";
import type { Statement } from "../../clients/bigquery/jobs.ts";
import { quote, relationOf, tableId } from "../../clients/bigquery/quoting.ts";
import { tableRelation } from "./sources/relation.ts";
import { datasetIdOf, type Service } from "./service.ts";

/** A user's query, in which `names` stand for tables. It refuses one that could write. */
export async function readOnlyStatement(
  { defaults, catalog }: Service,
  text: string,
  names: ReadonlyMap<string, TableName>,
): Promise<Statement> {
  const query = singleQuery(text, bigqueryDialect);
  const tokens = tokenize(query, bigqueryDialect);
  const used = new Set(tokens.map(identifierOf));
  const aliases: string[] = [];
  for (const [name, table] of names) {
    const id = tableId(defaults, table);
    const relation = tableRelation(defaults, table, { sql: query });
    if (!used.has(name) || relation === relationOf(tableId(defaults, { name }))) continue;
    if (id.tableId.endsWith("*") || await catalog.find(id)) {
      aliases.push(`${quote(name)} as (select * from ${relation})`);
    }
  }
  const defaultDataset = datasetIdOf(defaults);
  if (aliases.length === 0) return { sql: query, defaultDataset };
  if (keywordOf(tokens[0]) !== "with") return { sql: `with ${aliases.join(", ")} ${query}`, defaultDataset };
  const { at } = tokens[keywordOf(tokens[1]) === "recursive" ? 2 : 1] ?? { at: query.length };
  return { sql: `${query.slice(0, at)}${aliases.join(", ")}, ${query.slice(at)}`, defaultDataset };
}
