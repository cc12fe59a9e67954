import { isPlainObject } from "../../../engine/base/digest.ts";
import { loadParser } from "../../../engine/sql/syntax/parse.ts";
import type { CommonTable, Expression, ParseFailure, Query, Table } from "../../../engine/sql/syntax/tree.ts";
import { vocabulary } from "../vocabulary.ts";

type TreeNode = Expression | Query | Table | ParseFailure;

const known = new Map<string, string[][] | undefined>();

/**
 * The paths of the tables that decide a view's rows. Undefined if something else may decide them too, such as the
 * clock or a function of the user's, or if part of the query is not understood.
 */
export async function tablesOfView(query: string): Promise<string[][] | undefined> {
  if (!known.has(query)) known.set(query, tablesIn([...nodesOf((await loadParser())(query, vocabulary.grammar))]));
  return known.get(query);
}

function tablesIn(nodes: TreeNode[]): string[][] | undefined {
  const { pure, aggregates } = vocabulary;
  const isUnsafe = (node: TreeNode): boolean =>
    node.kind === "failure" || node.kind === "unknown" ||
    (node.kind === "call" && !pure.has(node.name) && !aggregates.has(node.name));
  if (nodes.some(isUnsafe)) return undefined;
  const aliases = nodes.flatMap((node) => [
    ..."with" in node ? node.with.map(({ name }: CommonTable) => name) : [],
    ..."alias" in node && node.alias ? [node.alias] : [],
  ]).map((name) => name.toLowerCase());
  const paths = nodes.flatMap((node) => node.kind === "table" ? [node.path.flatMap((part) => part.split("."))] : []);
  // One name alone is a CTE or an array, since a view has no default dataset. Two may be an alias and its array.
  const tables = paths.filter((path) => path.length > 1);
  return tables.some((path) => path.length === 2 && aliases.includes(path[0].toLowerCase())) ? undefined : tables;
}

function* nodesOf(value: unknown): Iterable<TreeNode> {
  if (isPlainObject(value) && "kind" in value && "at" in value) yield value as unknown as TreeNode;
  if (typeof value === "object" && value !== null) { for (const part of Object.values(value)) yield* nodesOf(part); }
}
