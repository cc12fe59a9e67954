import { createWriteStream } from "node:fs";
import { join } from "node:path";
import { pipeline } from "node:stream/promises";
import { exactPath } from "../../../clients/storage/glob.ts";
import { messageOf } from "../../../engine/base/errors.ts";
import { type Column, elementOf } from "../../../engine/table/columns.ts";
import type { LocalStaging } from "../../../engine/warehouse/local_staging.ts";
import { readBytes } from "../content.ts";
import { looseName } from "../names.ts";
import type { Options } from "../options.ts";
import { WIDEST_DECIMAL } from "../values/profile.ts";
import { type Cell, type DataFile, fileError, type LocalFile, type Messages } from "./data_file.ts";
import { copyAsBytes } from "./parquet_footer.ts";

/** An element of a file's schema. */
interface Element {
  index: number;
  name: string;
  type: string | null;
  precision: number | null;
  scale: number;
  logical_type: string | null;
  num_children: number | null;
}

export function parquetError(label: string, error: unknown): Error {
  const isUnsupported = /support|not implemented/i.test(messageOf(error));
  const fix = isUnsupported
    ? "the file may be valid, but this feature is not supported: have it written with the default encodings"
    : "have it delivered again";
  return fileError(label, undefined, `the Parquet file cannot be read: ${messageOf(error)}`, fix);
}

export async function openParquet(
  file: LocalFile,
  options: Options,
  messages: Messages,
  localStaging: LocalStaging,
): Promise<DataFile> {
  const { literal, quote } = localStaging.dialect;
  const query = (sql: string): ReturnType<LocalStaging["query"]> =>
    localStaging.query(sql).catch((error) => Promise.reject(parquetError(file.label, error)));
  const newPath = async (): Promise<string> => join(await localStaging.folder(), crypto.randomUUID());
  let path = file.content.gzipped ? await newPath() : file.path;
  if (file.content.gzipped) await pipeline(readBytes(file.path, true), createWriteStream(path));

  const { rows } = await query(`select * from parquet_schema(${literal(exactPath(path))})`);
  const trees = byField(rows.map((row, index) => ({ ...row, index }) as unknown as Element));
  // DuckDB's own names tell `ID` from `id` by their order.
  const fields = trees.map(([{ name }]) => name);
  const declared = options.columns && new Set(Object.keys(options.columns).map(looseName));
  const isRead = ([{ name }]: Element[]): boolean => declared?.has(looseName(name)) ?? true;
  const isWide = ({ precision }: Element): boolean => (precision ?? 0) > WIDEST_DECIMAL;
  const wide = trees.filter((tree) => isRead(tree) && tree.some(isWide));
  const nested = wide.find((tree) => tree.length > 1);
  if (nested) {
    const message = `"${nested[0].name}" nests a decimal of more than ${WIDEST_DECIMAL} digits, which would be rounded`;
    throw fileError(file.label, undefined, message, 'have it written as text, or declare "columns" without it');
  }
  if (wide.length > 0) await copyAsBytes(path, path = await newPath(), wide.map(([{ index }]) => index));

  const scan = (paths: string, more = ""): string => `read_parquet(${paths}, hive_partitioning = false${more})`;
  const alone = scan(literal(exactPath(path)));
  const { columns } = await query(`select * from ${alone} limit 0`);
  for (const [field, tree] of trees.entries()) {
    if (!isRead(tree) || !tree.some(({ type }) => type === "INT96")) continue;
    const finer = scan(literal(exactPath(path)), ", int96_as = 'struct'");
    const text = `cast(${quote(columns[field].name)} as varchar)`;
    const cut = await query(`select 1 from ${finer} where regexp_matches(${text}, ':\\d\\d\\.\\d{7}') limit 1`);
    if (cut.rows.length > 0) messages.warn(`in the column "${fields[field]}", times are cut to the microsecond`);
  }
  // Files share a scan only if they have the same columns, since DuckDB would cast them all to those of the first.
  const signature = `/* ${JSON.stringify([columns, fields]).replace(/[*/]/g, "")} */`;

  const asText = (column: Column, index: number): string => {
    const field = quote(column.name);
    if (wide.includes(trees[index])) return `hex(${field})`;
    if (column.type === "bytes") return `to_base64(${field})`;
    return `cast(${column.type === "json" || elementOf(column.type) ? `to_json(${field})` : field} as varchar)`;
  };
  const hasType = (tree: Element[]): boolean => !wide.includes(tree) && tree[0].logical_type !== "NullType()";
  return {
    ...file,
    path,
    format: "parquet",
    fields,
    types: columns.map((column, field) => hasType(trees[field]) ? column : undefined),
    nativeScan: wide.length > 0 ? undefined : {
      scan: (paths) => scan(paths) + signature,
      nameOf: (field) => columns[field].name,
    },

    async hasValues(field) {
      return (await query(`select 1 from ${alone} where ${quote(columns[field].name)} is not null limit 1`)).rows
        .length > 0;
    },

    async *records() {
      let line = 0;
      const typed = trees.map((tree) => wide.includes(tree));
      try {
        for await (
          const rows of localStaging.stream(`select [${columns.map(asText).join(", ")}] as cells from ${alone}`)
        ) {
          yield rows.map((row) => {
            const cells = (row.cells as Cell[]).map((cell, field) =>
              cell && typed[field] ? decimalText(cell, trees[field][0].scale) : cell
            );
            return { line: ++line, cells, typed, text: JSON.stringify(cells) };
          });
        }
      } catch (error) {
        throw parquetError(file.label, error);
      }
    },
  };
}

/** Splits a schema, which lists a tree depth first, into each top-level field followed by all that it nests. */
function byField([, ...elements]: Element[]): Element[][] {
  const trees: Element[][] = [];
  let awaited = 0;
  for (const element of elements) {
    if (awaited === 0) awaited = Math.sign(trees.push([]));
    trees.at(-1)!.push(element);
    awaited += (element.num_children ?? 0) - 1;
  }
  return trees;
}

/** A decimal from the bytes of its digits, a big-endian two's complement. */
function decimalText(hex: string, scale: number): string {
  const value = BigInt.asIntN(hex.length * 4, BigInt(`0x${hex}`));
  const digits = String(value < 0n ? -value : value).padStart(scale + 1, "0");
  const part = digits.slice(digits.length - scale).replace(/0+$/, "");
  return `${value < 0n ? "-" : ""}${digits.slice(0, digits.length - scale)}${part && `.${part}`}`;
}
