import { createWriteStream } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { messageOf } from "../../../engine/base/errors.ts";
import { type Column, elementOf, findColumn } from "../../../engine/table/columns.ts";
import type { LocalStaging } from "../../../engine/warehouse/local_staging.ts";
import { readBytes } from "../content.ts";
import { type Cell, type DataFile, fileError, type LocalFile } from "./data_file.ts";

/** Escapes a path so that DuckDB does not treat it as a glob. */
export function exactPath(path: string): string {
  return path.replace(/[*?[]/g, "[$&]");
}

/** The values in folder names such as `date=2025-12-01/`, which Spark and others keep out of the files. */
export function folderValues(name: string): [string, string | null][] {
  return [...name.matchAll(/(?<=^|\/)([^/=]+)=([^/]*)\//g)].map(([, key, value]) => {
    const decoded = value.replace(/%([0-7][0-9a-f])/gi, (_, code) => String.fromCharCode(parseInt(code, 16)));
    return [key, value === "__HIVE_DEFAULT_PARTITION__" ? null : decoded];
  });
}

export async function openParquet(file: LocalFile, localStaging: LocalStaging): Promise<DataFile> {
  const { literal, quote } = localStaging.dialect;
  const path = file.content.gzipped ? join(await localStaging.folder(), crypto.randomUUID()) : file.path;
  if (file.content.gzipped) await pipeline(readBytes(file.path, true), createWriteStream(path));
  const scan = (paths: string): string => `read_parquet(${paths}, hive_partitioning = false)`;
  const alone = scan(literal(exactPath(path)));
  const unreadable = (error: unknown): Error =>
    fileError(file.unit, undefined, `the Parquet file cannot be read: ${messageOf(error)}`, "have it delivered again");
  const { columns } = await localStaging.query(`select * from ${alone} limit 0`)
    .catch((error) => Promise.reject(unreadable(error)));
  const inFolders = folderValues(file.name).filter(([key]) => !findColumn(columns, key));
  const fields = [...columns.map(({ name }) => name), ...inFolders.map(([key]) => key)];
  // Files share a scan only if they have the same columns, since DuckDB would cast them all to those of the first.
  const signature = `/* ${JSON.stringify(columns).replace(/[*/]/g, "")} */`;

  const asText = (column: Column): string => {
    const field = quote(column.name);
    if (column.type === "bytes") return `to_base64(${field})`;
    return `cast(${column.type === "json" || elementOf(column.type) ? `to_json(${field})` : field} as varchar)`;
  };
  return {
    ...file,
    path,
    format: "parquet",
    fields,
    types: columns,
    nativeScan: {
      scan: (paths) => scan(paths) + signature,
      nameOf: (field) => fields[field],
      constants: Object.fromEntries(inFolders),
    },

    async *records() {
      let line = 0;
      try {
        for await (
          const rows of localStaging.stream(`select [${columns.map(asText).join(", ")}] as cells from ${alone}`)
        ) {
          yield rows.map((row) => {
            const cells = [...row.cells as Cell[], ...inFolders.map(([, value]) => value)];
            return { line: ++line, cells, text: JSON.stringify(cells) };
          });
        }
      } catch (error) {
        throw unreadable(error);
      }
    },
  };
}
