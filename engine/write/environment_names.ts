import { type Token, tokenize } from "../sql/tokens.ts";
import { tableKey } from "../warehouse/table_name.ts";
import type { Catalog } from "./context.ts";

/**
 * A template names production's tables, so that it renders the same in an environment, and so may a user's query. This
 * points each such name at the table that stands for the asset there.
 */
export function withEnvironmentNames(
  { project: { assets, target, overlay }, ledger }: Pick<Catalog, "project" | "ledger">,
  sql: string,
): string {
  if (!overlay) return sql;
  const { schema: ownSchema } = overlay.production.target;
  const relations = new Map([...assets.values()].map(({ name, table, declaredTable = table }) => {
    const schema = (declaredTable.schema ?? ownSchema).split(".").at(-1);
    return [tableKey({ schema, name: declaredTable.name }), target.relation(ledger.get(name)?.state.table ?? table)];
  }));
  let [text, done] = ["", 0];
  for (const path of dottedNames(tokenize(sql, target.dialect))) {
    const parts = path.flatMap(({ kind, text }) => kind === "name" ? text.slice(1, -1).split(".") : text);
    const relation = parts.length > 1 && relations.get(parts.slice(-2).join(".").toLowerCase());
    if (!relation) continue;
    text += sql.slice(done, path[0].at) + relation;
    done = path.at(-1)!.at + path.at(-1)!.text.length;
  }
  return text + sql.slice(done);
}

function dottedNames(tokens: readonly Token[]): Token[][] {
  const paths: Token[][] = [];
  tokens.forEach((token, index) => {
    if (token.kind !== "word" && token.kind !== "name") return;
    const continues = tokens[index - 1]?.keyword === "." && paths.at(-1)?.at(-1) === tokens[index - 2];
    if (continues) paths.at(-1)!.push(token);
    else paths.push([token]);
  });
  return paths;
}
