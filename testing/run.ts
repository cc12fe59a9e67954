import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { describeError, HeadraceError, UsageError } from "../engine/base/errors.ts";
import { CONFIG_FILE } from "../engine/project/config.ts";
import type { Project } from "../engine/project/project.ts";
import { parseOptions } from "../engine/base/validate.ts";
import { materialize } from "../engine/run/materialize.ts";
import { openSession, type Session } from "../engine/run/session.ts";
import { didYouMean } from "../engine/base/suggest.ts";
import { type Column, findColumn } from "../engine/table/columns.ts";
import type { Row } from "../engine/warehouse/warehouse.ts";
import type { LocalStaging } from "../engine/warehouse/local_staging.ts";
import { readProject } from "../open.ts";
import { duckdb } from "../warehouses/duckdb/mod.ts";
import { differenceText } from "./difference.ts";
import { isolate } from "./isolate.ts";
import { type Test, testSchema } from "./options.ts";
import { namesIn, stageTyped } from "./rows.ts";

const PROJECT_FILES = [CONFIG_FILE, "dbt_project.yml", "deno.json", "deno.jsonc"];

/** Why the test fails, or undefined if it passes. */
export async function failureOf(name: string, input: unknown): Promise<string | undefined> {
  try {
    const test = parseOptions(testSchema, input, `the test of ${name}`);
    const root = test.project ?? projectOfTestFile();
    return await run(await readProject({ root, vars: test.vars, target: duckdb({ path: ":memory:" }) }), name, test);
  } catch (error) {
    if (error instanceof HeadraceError) return describeError(error);
    throw error;
  }
}

function projectOfTestFile(): string {
  const file = Deno.mainModule.startsWith("file:") ? fileURLToPath(Deno.mainModule) : Deno.cwd();
  for (let folder = dirname(file); folder !== dirname(folder); folder = dirname(folder)) {
    if (PROJECT_FILES.some((name) => existsSync(join(folder, name)))) return folder;
  }
  return Deno.cwd();
}

async function run(whole: Project, name: string, test: Test): Promise<string | undefined> {
  const { project, tables } = await isolate(whole, name, test);
  await using session = await openSession(project);
  await using cleanup = new AsyncDisposableStack();
  const localStaging = cleanup.adopt(await session.warehouse.openLocalStaging(), (opened) => opened.close());
  for (const { asset, table, columns, rows } of tables) {
    const from = await stageTyped(localStaging, columns, rows, `given.${asset}`);
    const change = { kind: "replace", table, layout: { columns }, insert: { from } } as const;
    await session.warehouse.publish({ changes: [change], ledger: [] });
  }
  const report = await materialize(session, { select: [name] }, { command: false });
  const failed = report.assets.find(({ status }) => status === "failed" || status === "blocked");
  if (failed) throw new HeadraceError(`${failed.name} could not be built from the given rows: ${failed.error}`);
  return await compare(session, localStaging, name, test.expect);
}

/** Expected and built rows are both read from DuckDB with the same types, so 1.5 equals "1.50" in a decimal column. */
async function compare(
  { project, ledger }: Session,
  localStaging: LocalStaging,
  name: string,
  expect: Test["expect"],
): Promise<string | undefined> {
  const { table, columns: all } = ledger.get(name)!.state;
  const named = namesIn(expect).map((wanted): Column => {
    const column = findColumn(all, wanted);
    if (column) return { ...column, name: wanted };
    const names = all.map((other) => other.name);
    throw new UsageError(`expect names the column "${wanted}", which ${name} does not have`, {
      fix: didYouMean(wanted, names) ?? `its columns are ${names.join(", ")}`,
    });
  });
  // If no rows were expected, show every column of those that were built.
  const columns = expect.length === 0 ? all : named;
  const read = async (relation: string): Promise<Row[]> => {
    const { quote } = localStaging.dialect;
    const items = columns.map((column) => `${quote(column.name)} as ${quote(column.name)}`).join(", ") || "1";
    return (await localStaging.query(`select ${items} from ${relation} as t order by all`)).rows;
  };
  const expected = named.length > 0
    ? await read((await stageTyped(localStaging, columns, expect, "expect")).relation)
    : expect.map(() => ({}));
  return differenceText(name, columns, expected, await read(project.target.relation(table)));
}
