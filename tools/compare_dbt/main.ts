// Builds a dbt project with dbt and with Headrace, each in a copy and on a DuckDB file of its own, and compares.
import { cpSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { parseArgs } from "node:util";
import { parse } from "yaml";
import { dbtCommand } from "../../tests/servers/dbt.ts";
import { compare } from "./differences.ts";
import { dbtResults, headraceResults, type Outcome, tablesIn } from "./outcome.ts";

const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { var: { type: "string", multiple: true, default: [] }, keep: { type: "boolean" } },
});
if (positionals.length !== 1) {
  console.error(
    "usage: deno task compare-dbt <folder> [--var name=value] [--keep]\nInstall the folder's packages first.",
  );
  Deno.exit(2);
}
const source = resolve(Deno.env.get("INIT_CWD") ?? ".", positionals[0]);
const scratch = Deno.makeTempDirSync({ prefix: "compare-dbt-" });
const WAREHOUSE = "compared.duckdb";

/** A copy of the project. Its own profiles are never used, so that no real warehouse is touched. */
function copyAs(name: string): string {
  const folder = join(scratch, name);
  cpSync(source, folder, {
    recursive: true,
    filter: (path) => ![".git", ".headrace", "target", "headrace.config.ts"].some((one) => path === join(source, one)),
  });
  return folder;
}

async function run(
  command: string,
  args: string[],
  cwd: string,
  env: Record<string, string>,
): Promise<{ out: string; all: string }> {
  const common = { DBT_PROFILES_DIR: scratch, DBT_TARGET: "duckdb", TZ: "UTC", NO_COLOR: "1" };
  const output = await new Deno.Command(command, { args, cwd, env: { ...env, ...common }, stdin: "null" }).output();
  const [out, err] = [output.stdout, output.stderr].map((bytes) => new TextDecoder().decode(bytes));
  return { out, all: out + err };
}

async function withDbt(round: number, steps: string[]): Promise<Outcome> {
  const folder = copyAs(`dbt-${round}-${steps[0]}`);
  const { command, env } = await dbtCommand();
  const vars = `{${flags.var.map((pair) => pair.replace("=", ": ")).join(", ")}}`;
  let log = "";
  // The hash seed decides the order of Python's sets.
  for (const step of steps) {
    log = (await run(command, [step, "--vars", vars, "--target-path", "target"], folder, {
      ...env,
      PYTHONHASHSEED: String(round),
    })).all;
  }
  if (!/Done\. PASS/.test(log)) throw new Error(`dbt did not run the project:\n${log}`);
  return { ...dbtResults(join(folder, "target")), tables: await tablesIn(join(folder, WAREHOUSE), folder) };
}

async function withHeadrace(): Promise<Outcome> {
  const folder = copyAs("headrace");
  const cli = fileURLToPath(new URL("../../cli/main.ts", import.meta.url));
  const args = ["run", "-A", cli, "materialize", "--json", ...flags.var.flatMap((pair) => ["--var", pair])];
  const { out, all } = await run(Deno.execPath(), args, folder, {});
  const report = JSON.parse(out || "{}");
  if (!report.assets) throw new Error(`Headrace did not run the project:\n${all}`);
  return { ...headraceResults(report), tables: await tablesIn(join(folder, WAREHOUSE), folder) };
}

try {
  const { profile } = parse(Deno.readTextFileSync(join(source, "dbt_project.yml")), { uniqueKeys: false });
  const outputs = { duckdb: { type: "duckdb", path: WAREHOUSE, threads: 1 } };
  writeFileSync(join(scratch, "profiles.yml"), JSON.stringify({ [profile]: { target: "duckdb", outputs } }));
  const steps = ["build"];
  let theirs = await withDbt(1, steps);
  // dbt does not know that a source may be a seed, and may have built its readers first.
  if (theirs.errors.size > 0) {
    steps.unshift("seed");
    theirs = await withDbt(1, steps);
  }
  const ours = await withHeadrace();
  let result = compare(theirs, ours);
  if (result.differences.length > 0) result = compare(theirs, ours, await withDbt(2, steps));
  const { tables, tests, unsteady, differences } = result;
  for (const difference of differences) console.log(difference);
  if (unsteady.length > 0) console.log(`left out, since two runs of dbt disagree: ${unsteady.join(", ")}`);
  if (theirs.unfinished.size > 0) {
    console.log(`left out, since dbt fails or skips them: ${theirs.unfinished.size} nodes`);
  }
  console.log(`the same: ${tables.same} of ${tables.of} tables, and ${tests.same} of ${tests.of} test results`);
  Deno.exitCode = differences.length > 0 ? 1 : 0;
} catch (error) {
  console.error(`error: ${(error as Error).message}`);
  Deno.exitCode = 2;
} finally {
  if (flags.keep) console.log(`the copies are in ${scratch}`);
  else Deno.removeSync(scratch, { recursive: true });
}
