import { appendFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { HeadraceError, messageOf } from "../../../engine/base/errors.ts";
import type { LoadContext } from "../../../engine/graph/connector.ts";
import { rowEncoder } from "../../../engine/table/encode.ts";
import type { Row } from "../../../engine/warehouse/warehouse.ts";
import type { LocalTable } from "../../../engine/warehouse/local_staging.ts";
import type { RowMap } from "./options.ts";

export interface Mapped {
  data: LocalTable;
  /** A SELECT of `reason` and `text` for the rows that failed. */
  failures: string;
  /** How many rows the function left out. */
  skipped: number;
}

/** Passes every row through the user's function, which may not change the columns in `key`. */
export async function mapRows(
  table: LocalTable,
  map: RowMap,
  key: readonly string[],
  context: LoadContext,
): Promise<Mapped> {
  const { localStaging } = context;
  const path = join(await localStaging.folder(), crypto.randomUUID());
  const encode = rowEncoder(table.columns);
  let [skipped, longest] = [0, 1 << 20];
  writeFileSync(path, "");

  async function mapped(row: Row): Promise<object | null> {
    const result = await map(structuredClone(row));
    if (result === null) return null;
    encode(result, 0);
    const changed = key.find((name) => String((result as Row)[name]) !== String(row[name]));
    if (changed) throw new HeadraceError(`it changed the key column "${changed}"`);
    return result;
  }

  async function* results(): AsyncIterable<object> {
    for await (const rows of localStaging.stream(`select * from ${table.relation}`)) {
      for (const row of rows) {
        let result;
        try {
          result = await mapped(row);
        } catch (error) {
          const reason = `map failed: ${messageOf(error).replace(/^row 0(,?)/, "its result$1")}`.toWellFormed();
          const line = `${JSON.stringify({ reason, text: JSON.stringify(row) })}\n`;
          longest = Math.max(longest, 3 * line.length);
          appendFileSync(path, line);
        }
        if (result === null) skipped++;
        if (result) yield result;
      }
    }
  }

  const data = await localStaging.stageRows(table.columns, results());
  if (skipped > 0) context.log(`map left out ${skipped} ${skipped === 1 ? "row" : "rows"}`);
  const failures = `select * from read_json(${localStaging.dialect.literal(path)}, format = 'newline_delimited', ` +
    `columns = {reason: 'VARCHAR', text: 'VARCHAR'}, maximum_object_size = ${longest})`;
  return { data, failures, skipped };
}
