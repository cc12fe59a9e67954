import type { Json } from "../../../engine/base/digest.ts";
import { HeadraceError, messageOf, redact } from "../../../engine/base/errors.ts";
import { singleQuery } from "../../../engine/sql/read_only.ts";
import { SCRATCH_PREFIX, type Warehouse } from "../../../engine/warehouse/warehouse.ts";
import type { Line, Question } from "./protocol.ts";

/** The table functions that read no file and change nothing. */
const TABLE_FUNCTIONS = new Set("range generate_series unnest duckdb_tables duckdb_views duckdb_columns".split(" "));
/** The few scalar functions that change something, or tell of the run's own settings. */
const PRIVATE_FUNCTIONS = new Set("nextval setseed write_log getenv getvariable current_setting".split(" "));

export async function* answer(warehouse: Warehouse, question: Question, signal: AbortSignal): AsyncIterable<Line> {
  try {
    if (question.ask === "ledger") yield { part: await warehouse.readLedger() as unknown as Json };
    else if (question.ask === "tables") {
      yield { part: await warehouse.listTables(question.schemas.map((one) => one ?? undefined)) as unknown as Json };
    } else {
      if (!await readsOnlyTables(warehouse, question.sql, signal)) return yield { refused: true };
      const { mostRows } = question;
      const sql = mostRows
        ? `select * from (${singleQuery(question.sql, warehouse.dialect)}\n) limit ${Number(mostRows)}`
        : question.sql;
      for await (const part of warehouse.queryReadOnly(sql, new Map(question.names), { signal })) {
        yield { part: part as unknown as Json };
      }
    }
    yield { done: true };
  } catch (error) {
    if (signal.aborted) return;
    const fix = error instanceof HeadraceError ? error.fix : undefined;
    yield { error: { message: redact(messageOf(error)), fix } };
  }
}

/** The query runs with the rights of the run's user, so it must not reach that user's other files. */
async function readsOnlyTables(warehouse: Warehouse, sql: string, signal: AbortSignal): Promise<boolean> {
  const { dialect } = warehouse;
  const wrapped = `select * from (${singleQuery(sql, dialect)}\n)`;
  const { rows } = await warehouse.query(
    `select cast(json_serialize_sql(${dialect.literal(wrapped)}) as varchar) as tree`,
    { signal },
  );
  const tree = JSON.parse(String(rows[0].tree));
  if (tree.error && tree.error_type === "parser") throw new HeadraceError(`Parser Error: ${tree.error_message}`);
  return !tree.error && tree.statements.length === 1 && isSafe(tree);
}

function isSafe(node: Json): boolean {
  if (node === null || typeof node !== "object") return true;
  if (Array.isArray(node)) return node.every(isSafe);
  const nameOf = (call: Json): string => String((call as Record<string, Json>).function_name).toLowerCase();
  if (node.type === "TABLE_FUNCTION" && !TABLE_FUNCTIONS.has(nameOf(node.function))) return false;
  if (PRIVATE_FUNCTIONS.has(nameOf(node))) return false;
  // DuckDB reads a file when no table has the name, and it joins the parts of a qualified name with dots to find one.
  if (typeof node.table_name === "string" && node.table_name !== "") {
    const name = [node.catalog_name, node.schema_name, node.table_name].filter(Boolean).join(".");
    const isPlain = /^[^./\\:*~]+(\.[^./\\:*~]+){0,2}$/.test(name) && !name.includes(SCRATCH_PREFIX);
    if (!isPlain || /\.(csv|tsv|json|jsonl|ndjson|parquet|gz|zst|db|ddb|duckdb|sqlite|xlsx|avro)\W*$/i.test(name)) {
      return false;
    }
  }
  return Object.values(node).every(isSafe);
}
