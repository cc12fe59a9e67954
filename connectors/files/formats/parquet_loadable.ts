import { Buffer } from "node:buffer";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { allEnded, Limiter } from "../../../engine/base/waiting.ts";
import type { LocalStaging } from "../../../engine/warehouse/local_staging.ts";
import type { Storage, StoredFile } from "../../../clients/storage/mod.ts";

/** Most footers fit in this, and so take one request. */
const FIRST_BYTES = 1 << 16;
const FILES_AT_ONCE = 8;

/**
 * Whether a warehouse that loads these Parquet files by itself gets their types right, judged by their footers alone.
 * BigQuery has no type for a time in nanoseconds, which pandas writes by default.
 */
export async function haveLoadableTypes(
  storage: Storage,
  files: StoredFile[],
  staging: LocalStaging,
): Promise<boolean> {
  const slots = new Limiter(FILES_AT_ONCE);
  return (await allEnded(files.map((file) => slots.run(() => isLoadable(storage, file, staging))))).every(Boolean);
}

async function isLoadable(storage: Storage, file: StoredFile, staging: LocalStaging): Promise<boolean> {
  let tail = await storage.tail!(file, FIRST_BYTES);
  // A file ends with its footer, the footer's length in four bytes, and this word. Reading any other explains its fault.
  if (tail.length < 12 || tail.toString("latin1", tail.length - 4) !== "PAR1") return false;
  const length = tail.readUInt32LE(tail.length - 8) + 8;
  if (length > tail.length) tail = await storage.tail!(file, length);
  const path = join(await staging.folder(), crypto.randomUUID());
  await writeFile(path, Buffer.concat([Buffer.from("PAR1"), tail.subarray(-length)]));
  const sql = `select 1 from parquet_schema(${staging.dialect.literal(path)}) where logical_type like '%NanoSeconds%'`;
  return await staging.query(sql).then(({ rows }) => rows.length === 0, () => false).finally(() => rm(path));
}
