import { mkdirSync, renameSync, rmSync } from "node:fs";
import { dirname } from "node:path";
import type { TableName } from "../../engine/warehouse/warehouse.ts";
import { STORAGE_VERSION } from "./compatibility.ts";
import type { Connection } from "./connection.ts";
import { DEFAULT_SCHEMA, relation, schemaName, stringLiteral } from "./quoting.ts";

const COPY = "_headrace_copy";

/** Writes a new file and renames it over the old one, which whoever has it open goes on reading. */
export async function writeCopy(
  connection: Connection,
  path: string,
  tables: readonly { from: TableName; table: TableName }[],
  isCurrent: () => boolean,
): Promise<boolean> {
  const next = `${path}.new`;
  const clear = (): void => [next, `${next}.wal`].forEach((file) => rmSync(file, { force: true }));
  const statements = tables.flatMap(({ from, table }) => {
    const schema = `${COPY}.${(table.schema ?? DEFAULT_SCHEMA).split(".").at(-1)}`;
    return [
      `create schema if not exists ${schemaName(schema)}`,
      `create table ${relation({ schema, name: table.name })} as from ${relation(from)}`,
    ];
  });
  mkdirSync(dirname(path), { recursive: true });
  clear();
  using cleanup = new DisposableStack();
  cleanup.defer(clear);
  const uninterruptible = connection.withoutSignal();
  await connection.run(`attach ${stringLiteral(next)} as ${COPY} (storage_version ${stringLiteral(STORAGE_VERSION)})`);
  try {
    // One transaction, so that all tables are of the same moment.
    await connection.run(["begin", ...statements, "commit", `checkpoint ${COPY}`].join(";\n"));
  } finally {
    await uninterruptible.run("rollback").catch(() => {});
    await uninterruptible.run(`detach ${COPY}`);
  }
  if (!isCurrent()) return false;
  // A log that a reader left by writing to the old file must not be replayed onto the new one.
  rmSync(`${path}.wal`, { force: true });
  renameSync(next, path);
  return true;
}
