import type { Join, Table, TableFunction } from "../../sql/syntax/tree.ts";
import { sameName } from "../../sql/syntax/walk.ts";
import { conditionUses, evaluate, notFollowed } from "./expressions.ts";
import {
  derived,
  type Field,
  fieldOf,
  type Relation,
  renamed,
  unknownField,
  unknownRelation,
  using,
} from "./fields.ts";
import { pivoted } from "./pivot.ts";
import { type From, inner, type NameScope, nearest } from "./scope.ts";

/** The schema in which the analysed SQL names its parents, so that no CTE can hide one. */
export const PARENTS = "_parent";

const JSON_WALK = ["key", "value", "type", "atom", "id", "parent", "fullkey", "path"];
const FUNCTION_COLUMNS = new Map([
  ["unnest", ["unnest"]],
  ["range", ["range"]],
  ["generate_series", ["generate_series"]],
  ["json_each", JSON_WALK],
  ["json_tree", JSON_WALK],
]);

const NOTHING: Relation = { fields: [], openings: [], rows: [] };

export function readFrom(table: Table | undefined, scope: NameScope): From {
  if (!table) return { ...NOTHING, sources: [] };
  if (table.kind === "join") return join(table, scope);
  if (table.kind === "unknown" && table.source) return readFrom(table.source, scope);
  const alias = table.alias ?? (table.kind === "table" ? table.path.at(-1)! : "");
  const relation = renamed(readTable(table, scope), table.columns);
  return { ...relation, sources: [{ ...relation, alias }] };
}

function readTable(table: Exclude<Table, Join>, scope: NameScope): Relation {
  switch (table.kind) {
    case "table": {
      const [name, schema] = table.path.toReversed();
      if (schema === PARENTS) return scope.analysis.parent(name);
      return (schema ? undefined : nearest(scope, ({ ctes }) => ctes?.get(name.toLowerCase()))) ??
        unknownRelation(`the table ${name} is not an asset`);
    }
    case "derived":
      return scope.analysis.query(table.query, scope, table.alias ?? "subquery");
    case "values": {
      const column = (index: number): Field[] =>
        table.rows.flatMap((row) => row[index] ? [evaluate(row[index], scope)] : []);
      return { ...NOTHING, fields: table.rows[0].map((_, index) => derived(`col${index}`, ...column(index))) };
    }
    case "function":
      return tableFunction(table, scope);
    case "pivot":
      return pivoted(table, inner(scope, { from: readFrom(table.source, scope) }));
    case "unknown":
      return unknownRelation(notFollowed(table));
  }
}

function tableFunction({ call: { name, args }, ordinality }: TableFunction, scope: NameScope): Relation {
  const names = FUNCTION_COLUMNS.get(name);
  if (!names) return unknownRelation(`it reads ${name}(), which is not an asset`);
  const given = (name === "unnest" ? args.slice(0, 1) : args).map((arg) => evaluate(arg, scope));
  const rows = using("join", given);
  if (name === "unnest" && args.length > 1) return { ...NOTHING, rows, openings: [(n) => derived(n, ...given)] };
  const all = ordinality ? [...names, ordinality] : names;
  return { ...NOTHING, rows, fields: all.map((column) => derived(column, ...given)) };
}

function join(table: Join, scope: NameScope): From {
  const left = readFrom(table.left, scope);
  const right = readFrom(table.right, inner(scope, { from: left }));
  const natural = table.method === "natural";
  const shared = natural
    ? left.fields.map(({ name }) => name).filter((name) => right.fields.some((field) => sameName(field.name, name)))
    : table.using;
  const pairs = shared.map((name) =>
    [left, right].map((side) => fieldOf(side, name) ?? unknownField(name, `one side of a join lacks "${name}"`))
  ) as [Field, Field][];
  for (const field of pairs.flat()) scope.analysis.named.add(field);
  const merged = pairs.map(([a, b]) =>
    derived(a.name, ...table.type === "full" ? [a, b] : table.type === "right" ? [b] : [a])
  );
  const unshared = ({ name }: Field): boolean => !shared.some((one) => sameName(one, name));
  const both: From = {
    fields: [
      ...new Set([
        ...left.fields.map((field) => merged.find(({ name }) => sameName(name, field.name)) ?? field),
        ...merged,
      ]),
      ...right.fields.filter(unshared),
    ],
    openings: [...left.openings, ...right.openings],
    sources: [...left.sources, ...right.sources],
    rows: [],
  };
  const condition = conditionUses("join", table.on, inner(scope, { from: both }));
  const unsure = natural && both.openings.length > 0
    ? [unknownField("", "a natural join meets columns that are not known yet")]
    : [];
  const rows = [...left.rows, ...right.rows, ...condition, ...using("join", [...pairs.flat(), ...unsure])];
  return { ...table.type === "semi" || table.type === "anti" ? left : both, rows };
}
