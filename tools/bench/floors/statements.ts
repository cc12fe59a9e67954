// Runs the statements in a JSON file on warehouse.duckdb, one by one. With no file, it only measures start-up.
import { DuckDBInstance } from "@duckdb/node-api";

export async function runStatements(statements: string[]): Promise<void> {
  const instance = await DuckDBInstance.create("warehouse.duckdb");
  const connection = await instance.connect();
  await connection.run("set TimeZone = 'UTC'");
  for (const statement of statements) await connection.run(statement);
  connection.closeSync();
  instance.closeSync();
}

if (import.meta.main && Deno.args[0]) await runStatements(JSON.parse(Deno.readTextFileSync(Deno.args[0])));
