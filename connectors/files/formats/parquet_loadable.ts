import { Buffer } from "node:buffer";
import { rm, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { allEnded, Limiter } from "../../../engine/base/waiting.ts";
import type { LoadContext } from "../../../engine/graph/connector.ts";
import type { Row } from "../../../engine/warehouse/rows.ts";
import type { LocalStaging } from "../../../engine/warehouse/local_staging.ts";
import type { Storage, StoredFile } from "../../../clients/storage/mod.ts";
import { WIDEST_DECIMAL } from "../values/profile.ts";

/** Most footers fit in this, and so take one request. */
const FIRST_BYTES = 1 << 16;
const FILES_AT_ONCE = 8;

/** Hadoop passes over a file whose name starts with a dot or an underscore, and cannot address one with a colon. */
const PLAIN_NAME = /(^|\/)[^._/][^/]*\.parquet$/i;
const PLAIN_TYPES = new Set(["BOOLEAN", "INT32", "INT64", "FLOAT", "DOUBLE", "BYTE_ARRAY"]);
const PLAIN_MEANINGS = /^(UTF8|DATE|INT_\d+|TIMESTAMP_(MILLIS|MICROS))$/;

/**
 * Whether a warehouse that loads these Parquet files by itself gets their rows right, judged by their names and footers.
 * No warehouse has a type for a time in nanoseconds, which pandas writes by default.
 */
export async function areLoadable(
  storage: Storage,
  files: StoredFile[],
  { localStaging, warehouse }: Pick<LoadContext, "localStaging" | "warehouse">,
): Promise<boolean> {
  const slots = new Limiter(FILES_AT_ONCE);
  const schemas = await allEnded(files.map((file) => slots.run(() => schemaOf(storage, file, localStaging))));
  const hasNanoseconds = ({ logical_type }: Row): boolean => String(logical_type).includes("NanoSeconds");
  if (schemas.some((schema) => !schema || schema.some(hasNanoseconds))) return false;
  if (!warehouse.capabilities.loadsOnlyPlainFiles) return true;
  const [first, ...others] = schemas.map((schema) => schema!.slice(1));
  return files.every(({ path }) => PLAIN_NAME.test(path) && !/:(?!\/\/)/.test(path)) && first.every(isPlain) &&
    new Set(first.map(({ name }) => String(name).toLowerCase())).size === first.length &&
    others.every((columns) => JSON.stringify(columns) === JSON.stringify(first));
}

function isPlain({ name, type, repeated, converted_type, logical_type, precision }: Row): boolean {
  if (repeated || !/^[a-z]\w*$/i.test(String(name))) return false;
  if (converted_type === "DECIMAL") return Number(precision) <= WIDEST_DECIMAL;
  if (!PLAIN_TYPES.has(String(type))) return false;
  if (converted_type) return PLAIN_MEANINGS.test(String(converted_type));
  return !logical_type || String(logical_type).startsWith("TimestampType");
}

/** The root of a file's schema, and then its columns. Undefined for a file that is no Parquet. */
async function schemaOf(storage: Storage, file: StoredFile, staging: LocalStaging): Promise<Row[] | undefined> {
  let tail = await storage.tail!(file, FIRST_BYTES);
  // A file ends with its footer, the footer's length in four bytes, and this word. Reading any other explains its fault.
  if (tail.length < 12 || tail.toString("latin1", tail.length - 4) !== "PAR1") return undefined;
  const length = tail.readUInt32LE(tail.length - 8) + 8;
  if (length > tail.length) tail = await storage.tail!(file, length);
  const path = join(await staging.folder(), crypto.randomUUID());
  await writeFile(path, Buffer.concat([Buffer.from("PAR1"), tail.subarray(-length)]));
  const sql = "select name, type, repetition_type = 'REPEATED' as repeated, converted_type, logical_type, precision, " +
    `scale from parquet_schema(${staging.dialect.literal(path)})`;
  return await staging.query(sql).then(({ rows }) => rows, () => undefined).finally(() => rm(path));
}
