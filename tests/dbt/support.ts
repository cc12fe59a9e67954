import assert from "node:assert/strict";
import { DuckDBInstance } from "@duckdb/node-api";
import { describeError } from "../../engine/base/errors.ts";
import { dbtCommand } from "../servers/dbt.ts";
import { TestProject } from "../support/project.ts";

export const PROJECT = "name: shop\nprofile: shop\n";
export const PROFILE = "shop:\n  target: dev\n  outputs:\n    dev: { type: duckdb, path: shop.duckdb }\n";

/** A dbt project with a DuckDB profile, unless `files` say otherwise. */
export function dbtProject(files, options = {}) {
  return new TestProject({ "dbt_project.yml": PROJECT, "profiles.yml": PROFILE, ...files }, options);
}

export const statuses = ({ assets }) => Object.fromEntries(assets.map(({ name, status }) => [name, status]));

const listed = (errors) => errors.map(({ at, message }) => `${at.file}:${at.line} ${message}`).sort();

export async function faultsOf(project) {
  const error = await project.load().then(() => assert.fail("the project loaded"), (error) => error);
  if (!error.faults && !error.at) throw error;
  return listed(error.faults ?? [error]);
}

export async function warningsOf(project) {
  return listed((await project.load()).warnings);
}

export async function failureText(project) {
  return await project.load().then(() => assert.fail("the project loaded"), describeError);
}

/** Runs real dbt's `build`, and returns each test's status and number of failures by its name. */
export async function dbtBuild(project) {
  const { command, env } = await dbtCommand();
  const { stdout, stderr } = await new Deno.Command(command, {
    args: ["build", "--profiles-dir", project.root],
    cwd: project.root,
    env: { ...env, ...project.options.env, TZ: "UTC" },
  }).output();
  const log = new TextDecoder().decode(stdout) + new TextDecoder().decode(stderr);
  assert.match(log, /Done\. PASS=\d+ WARN=\d+ ERROR=\d+ SKIP=0/, log);
  const { results } = JSON.parse(Deno.readTextFileSync(project.path("target/run_results.json")));
  assert.ok(results.every(({ status }) => status !== "error"), log);
  const statuses = { pass: "passed", warn: "warned", fail: "failed" };
  return Object.fromEntries(
    results.filter(({ unique_id }) => unique_id.startsWith("test.")).map(({ unique_id, status, failures }) => [
      unique_id.split(".")[2],
      status === "pass" ? "passed" : `${statuses[status]} ${failures}`,
    ]),
  );
}

/** The checks of a run in the form of `dbtBuild`. */
export function testResults(report) {
  return Object.fromEntries(
    report.assets.flatMap(({ checks }) => checks)
      .map((
        { name, status, failures, error },
      ) => [name, error ?? (status === "passed" ? status : `${status} ${failures}`)]),
  );
}

/** Runs statements on the project's DuckDB file, with neither dbt nor Headrace between. */
export async function onFile(project, use) {
  const instance = await DuckDBInstance.create(project.path("shop.duckdb"));
  const connection = await instance.connect();
  try {
    return await use(async (sql) => (await connection.runAndReadAll(sql)).getRowsJson());
  } finally {
    connection.closeSync();
    instance.closeSync();
  }
}

/** Every table and view, with its kind, its columns in order and its rows. `selects` replace `*` for some. */
export function tablesOf(project, selects = {}) {
  return onFile(project, async (query) => {
    const tables = {};
    const found = await query(
      "select table_schema, table_name, table_type from information_schema.tables " +
        "where not contains(table_schema || table_name, 'headrace') and table_name not like '%__rejected'",
    );
    for (const [schema, name, kind] of found) {
      const table = `"${schema}"."${name}"`;
      tables[`${schema}.${name}`] = {
        kind,
        columns: (await query(`describe ${table}`)).map(([column, type]) => `${column} ${type}`),
        rows: await query(`select ${selects[name] ?? "*"} from ${table} order by all`),
      };
    }
    return tables;
  });
}
