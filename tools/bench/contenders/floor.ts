import { join } from "node:path";
import { inRepository, remove, writeFiles } from "../files.ts";
import { type Compared, fingerprintTables } from "../fingerprint.ts";
import type { Command, Trial } from "../workload.ts";
import { type Models, withoutRefs } from "./models.ts";

export function floorCommand(folder: string, script: string, args: string[]): Command {
  const run = ["run", "-A", "--config", inRepository("deno.json"), inRepository("tools/bench/floors", script)];
  return { program: Deno.execPath(), args: [...run, ...args], cwd: folder };
}

/** A command that builds warehouse.duckdb in its working folder, from nothing. */
export function buildsWarehouse(
  command: Command,
  compared: Compared,
  { leftovers = [], schema = "main" }: { leftovers?: string[]; schema?: string } = {},
): Trial {
  const database = join(command.cwd, "warehouse.duckdb");
  return {
    reset: () => remove(command.cwd, "warehouse.duckdb", "warehouse.duckdb.wal", ...leftovers),
    command,
    fingerprint: () => fingerprintTables(compared, { database, relation: (table) => `${schema}.${table}` }),
  };
}

/** One bare CREATE TABLE AS for each model, in order. */
export function floorBuild(folder: string, models: Models, compared: Compared): Trial {
  const statements = Object.entries(models).map(([name, query]) => `create table ${name} as ${withoutRefs(query)}`);
  writeFiles(folder, { "statements.json": JSON.stringify(statements) });
  return buildsWarehouse(floorCommand(folder, "statements.ts", ["statements.json"]), compared);
}

/** Reads CSV with declared types, which is DuckDB's fastest way. */
export function readCsv(path: string, columns: Record<string, string>, options = "header = true"): string {
  const types = Object.entries(columns).map(([name, type]) => `"${name}": '${type}'`);
  return `select * from read_csv('${path}', ${options}, auto_detect = false, columns = { ${types.join(", ")} })`;
}
