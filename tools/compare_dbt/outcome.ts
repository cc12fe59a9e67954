import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import type { RunReport } from "../../engine/state/run_report.ts";

export interface Table {
  /** Undefined for rows that were held back. */
  kind?: string;
  /** Each with its type. */
  columns: string[];
  rows: unknown[][];
}

/** What one tool made of a project. */
export interface Outcome {
  /** By `schema.name`. A view that cannot be read is left out. */
  tables: Map<string, Table>;
  /** Each test that gave a result, as its name and that result. */
  tests: [name: string, result: string][];
  /** The nodes that failed, each with the reason. */
  errors: Map<string, string>;
  /** The nodes that failed or were skipped, and the other tests of a model that failed one. */
  unfinished: Set<string>;
}

/** Floats are cut to 12 digits, since a sum depends on the order of its terms. */
const steadied = (cell: unknown): unknown =>
  typeof cell === "number" && !Number.isInteger(cell) ? Number(cell.toPrecision(12)) : cell;

export async function tablesIn(file: string, folder: string): Promise<Outcome["tables"]> {
  const instance = await DuckDBInstance.create(file);
  const connection = await instance.connect();
  const query = async (sql: string): Promise<unknown[][]> => (await connection.runAndReadAll(sql)).getRowsJson();
  try {
    await query(`set TimeZone = 'UTC'; set file_search_path = '${folder.replaceAll("'", "''")}'`);
    const tables: Outcome["tables"] = new Map();
    const found = await query(
      "select table_schema, table_name, table_type from information_schema.tables " +
        "where not contains(table_schema || table_name, '_headrace') order by table_name",
    );
    for (const [schema, name, kind] of found as string[][]) {
      const table = [schema, name].map((part) => `"${part.replaceAll('"', '""')}"`).join(".");
      const rows = await query(`from ${table}`).catch(() => undefined);
      if (!rows) continue;
      const columns = (await query(`describe ${table}`)).map(([column, type]) => `${column} ${type}`);
      // dbt publishes rows that fail a test, where Headrace keeps them aside.
      const key = `${schema}.${name.replace(/__rejected$/, "")}`;
      tables.set(key, {
        kind: name.endsWith("__rejected") ? undefined : kind,
        columns,
        rows: rows.map((row) => row.map(steadied)),
      });
    }
    return tables;
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

interface DbtResult {
  unique_id: string;
  status: string;
  failures: number | null;
  message: string | null;
}

/** From the files that `dbt build` leaves in `target`. */
export function dbtResults(target: string): Omit<Outcome, "tables"> {
  const read = (file: string): string => Deno.readTextFileSync(join(target, file));
  const results: DbtResult[] = JSON.parse(read("run_results.json")).results;
  const { nodes, unit_tests: unitTests } = JSON.parse(read("manifest.json"));
  const nameOf = (id: string): string => nodes[id]?.name ?? (id in unitTests ? id.split(".").at(-1) : id);
  const parentsOf = (id: string): string[] => (nodes[id] ?? unitTests[id])?.depends_on.nodes ?? [];
  const failed = new Set(
    results.filter(({ status }) => status === "fail").flatMap(({ unique_id: id }) => parentsOf(id)),
  );
  const unfinished = results.filter(({ unique_id: id, status }) =>
    ["error", "skipped"].includes(status) ||
    (["pass", "warn"].includes(status) && parentsOf(id).some((one) => failed.has(one)))
  );
  const tests = results.filter((one) => /^(unit_)?test\./.test(one.unique_id) && !unfinished.includes(one));
  return {
    unfinished: new Set(unfinished.map((one) => nameOf(one.unique_id).toLowerCase())),
    tests: tests.map((
      { unique_id: id, status, failures },
    ) => [nameOf(id), status === "pass" || id in unitTests ? status : `${status} ${failures}`]),
    errors: new Map(
      results.filter(({ status }) => status === "error").map((one) => [nameOf(one.unique_id), one.message ?? ""]),
    ),
  };
}

const STATUSES = { passed: "pass", warned: "warn", failed: "fail" };

export function headraceResults({ assets, errors = [] }: RunReport): Omit<Outcome, "tables"> {
  const checks = assets.flatMap(({ checks }) => checks).map((check) => ({
    ...check,
    name: check.name.replace(/ #\d+$/, ""),
  }));
  return {
    unfinished: new Set(),
    tests: checks.filter(({ error }) => !error).map(({ name, status, failures, sample }) => {
      const isUnitTest = sample.some((row) => "row_is" in row);
      return [name, status === "passed" || isUnitTest ? STATUSES[status] : `${STATUSES[status]} ${failures}`];
    }),
    errors: new Map([
      ...assets.flatMap(({ name, stepError }): [string, string][] => stepError ? [[name, stepError]] : []),
      ...checks.flatMap(({ name, error }): [string, string][] => error ? [[name, error]] : []),
      ...errors.map((error): [string, string] => ["a hook", error]),
    ]),
  };
}
