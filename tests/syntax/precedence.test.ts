// DuckDB parses random SQL as it is written, and again with the parentheses that our tree implies. The two must agree.
import assert from "node:assert/strict";
import { DuckDBInstance } from "@duckdb/node-api";
import * as fc from "fast-check";
import { loadParser } from "../../engine/sql/syntax/parse.ts";
import { show } from "./support.ts";

const parse = await loadParser();
const RUNS = Number(Deno.env.get("SYNTAX_RUNS") ?? 400);

const oneOf = (text) => fc.constantFrom(...text.split("|"));
const joined = (...parts) => fc.tuple(...parts).map((words) => words.join(" "));
const repeated = (part, maxLength) => fc.array(part, { maxLength }).map((words) => words.join(" "));
const rarely = (part) => fc.oneof({ weight: 7, arbitrary: fc.constant("") }, part);

const operand = joined(
  rarely(oneOf("not|-|~|@|not not")),
  oneOf(
    "a|b|t.c|'s'|2|1.5|null|f(a)|(a or b)|(a + b)|interval 1 day|interval '1' day|interval '1 day'|interval (a) hours|" +
      "date '2025-01-01'|case when a then b end|(select 1)|exists (select 1)",
  ),
  rarely(oneOf("::date|::int::text|is null|is not null|isnull|is true|is not false|in (1, 2)|not in (select 1)")),
);
const infix = fc.oneof(
  oneOf("and|or|=|<|>=|<>|+|-|*|/|%"),
  oneOf("is distinct from|is not distinct from|between a and|not between a + 1 and|at time zone|like|not ilike"),
  fc.constantFrom("||", "|", "&", "<<", "//", "**", "^", "->", "->>", "^@", "~", "!~", "&&"),
);
const item = joined(operand, repeated(joined(infix, operand), 4), rarely(oneOf("d|as day|hours_late")));

const branch = oneOf("select 1|select a from t|from t|from t select b|(select 2 limit 1)|(select 3 union select 4)");
const setOperation = joined(
  rarely(oneOf("with w as (select 1)")),
  branch,
  repeated(joined(oneOf("union|union all|union all by name|intersect|intersect all|except|except all"), branch), 4),
  rarely(oneOf("order by 1|limit 2|order by 1 desc limit 2")),
  // DuckDB stacks a clause on a lone branch's LIMIT where our tree nests them. The last test covers that.
).filter((sql) => /union|intersect|except/.test(sql) || !/limit 1\) +\w/.test(sql));

const NEGATIONS = {
  COMPARE_NOTEQUAL: "COMPARE_EQUAL",
  COMPARE_GREATERTHANOREQUALTO: "COMPARE_LESSTHAN",
  COMPARE_DISTINCT_FROM: "COMPARE_NOT_DISTINCT_FROM",
  COMPARE_NOT_IN: "COMPARE_IN",
  OPERATOR_IS_NOT_NULL: "OPERATOR_IS_NULL",
};

/** DuckDB's tree without positions or aliases, and with one form for each negation. */
function canonical(key, node) {
  if (key.startsWith("query_location") || ["alias", "qualified_name"].includes(key)) return undefined;
  const not = (inner) => inner.not ?? { not: inner };
  if (node?.type === "OPERATOR_NOT") return not(node.children[0]);
  if (NEGATIONS[node?.type]) return not({ ...node, type: NEGATIONS[node.type] });
  if (node?.function_name?.startsWith("!~~")) return not({ ...node, function_name: node.function_name.slice(1) });
  if (!node?.type?.startsWith?.("CONJUNCTION")) return node;
  return { ...node, children: node.children.flatMap((child) => child.type === node.type ? child.children : [child]) };
}

async function agreesWithDuckDb(statements) {
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  const treeOf = async (sql) => {
    const [[json]] = (await connection.runAndReadAll("select json_serialize_sql($1::text)::text", [sql])).getRows();
    return JSON.parse(json, canonical).statements;
  };
  let [valid, understood] = [0, 0];
  try {
    for (const sql of await fc.sample(statements, { seed: 17, numRuns: RUNS })) {
      const expected = await treeOf(sql);
      if (!expected) continue;
      valid++;
      const grouped = show(parse(sql, "duckdb"));
      if (/^failure|\?/.test(grouped)) continue;
      understood++;
      const isSame = JSON.stringify(await treeOf(grouped)) === JSON.stringify(expected);
      assert.ok(isSame, `${sql}\nwas read as\n${grouped}`);
    }
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
  assert.ok(valid > RUNS / 2 && understood > valid * 0.8, `${understood} of ${valid} valid statements were understood`);
}

Deno.test("operators group as in DuckDB", () => agreesWithDuckDb(item.map((text) => `select ${text}`)));

Deno.test("set operations and their clauses group as in DuckDB", () => agreesWithDuckDb(setOperation));

Deno.test("a clause after parentheses applies to the rows that a LIMIT inside them has left, as in DuckDB", async () => {
  const connection = await (await DuckDBInstance.create()).connect();
  for (const clause of ["order by 1 desc", "limit 3", "order by 1 desc limit 1"]) {
    const sql = `(select i from range(5) as t(i) limit 2) ${clause}`;
    const rowsOf = async (text) => (await connection.runAndReadAll(text)).getRows();
    assert.deepEqual(await rowsOf(show(parse(sql, "duckdb"))), await rowsOf(sql), clause);
  }
  connection.closeSync();
});
