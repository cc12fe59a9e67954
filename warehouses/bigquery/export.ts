import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { elementOf } from "../../engine/table/columns.ts";
import { asText, countValidRows } from "../../engine/warehouse/local_export.ts";
import type { LocalStaging, LocalTable } from "../../engine/warehouse/local_staging.ts";

// A file whose upload fails is sent again whole, so files are small; but a table allows only 1,500 loads a day.
const FILE_SIZE = "256MB";
const LIMITS = { name: "BigQuery", nullsInLists: false, decimalsInJson: false };

/**
 * Writes a local table as files of JSON Lines, inside DuckDB. Every value but a boolean is text, which keeps all of
 * its digits. A value that BigQuery would refuse or change is an error that names it.
 */
export async function exportTable(localStaging: LocalStaging, table: LocalTable): Promise<string[]> {
  const { quote, literal } = localStaging.dialect;
  if (await countValidRows(localStaging, table, LIMITS) === 0) return [];
  const values = table.columns.map((column) => {
    const { name, type } = column;
    const element = elementOf(type);
    const field = `t.${quote(name)}`;
    const value = element ? `coalesce([${asText("item", column)} for item in ${field}], [])` : asText(field, column);
    return `${value} as ${quote(name)}`;
  });
  const folder = join(await localStaging.folder(), "upload");
  await localStaging.query(
    `copy (select ${values.join(", ")} from ${table.relation} as t) to ${literal(folder)} ` +
      `(format json, file_size_bytes '${FILE_SIZE}')`,
  );
  return (await readdir(folder)).map((name) => join(folder, name));
}
