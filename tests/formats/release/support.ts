import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { brotliCompressSync, brotliDecompressSync } from "node:zlib";

export const FIXTURES = fileURLToPath(new URL("./fixtures/", import.meta.url));
export const HOUR = 3_600_000;
/** The time of the first of the scheduler's two passes, which are an hour apart. */
export const START = Date.parse("2025-12-05T00:00Z");

export function archive(folder, name) {
  // The POSIX format keeps modification times exactly, and the ledger has those of the loaded files.
  const tar = execFileSync("tar", ["--create", "--format=posix", "--file=-", "."], { cwd: folder, maxBuffer: 1e8 });
  writeFileSync(`${FIXTURES}${name}.tar.br`, brotliCompressSync(tar));
}

export function extract(name, folder) {
  const input = brotliDecompressSync(readFileSync(`${FIXTURES}${name}.tar.br`));
  execFileSync("tar", ["--extract", "--no-same-owner", "--file=-"], { cwd: folder, input });
}

/** The rows of every table and view but the ledger, each as JSON, sorted. More than 20 are given as a digest. */
export async function rowsOfTables(project) {
  await using session = await project.session("read");
  const { warehouse } = session;
  const { rows: tables } = await warehouse.query(
    "select table_schema || '.' || table_name as name from information_schema.tables where table_name <> 'ledger'",
  );
  const all = {};
  for (const { name } of tables) {
    // The tile models fill this one column with current_timestamp.
    const sql = `select columns(lambda name: name <> 'etl_processed_ts') from ${name}`;
    const rows = (await warehouse.query(sql)).rows.map((row) => JSON.stringify(row)).sort();
    all[name] = rows.length > 20 ? `${rows.length} rows, SHA-256 ${hash("sha256", rows.join("\n"))}` : rows;
  }
  return all;
}
