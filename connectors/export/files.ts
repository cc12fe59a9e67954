import { below, type WritableStorage } from "../../clients/storage/mod.ts";
import { listLog } from "../../clients/delta/log.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { ExportOptions } from "../../engine/graph/export_options.ts";
import type { ExportContext } from "../../engine/graph/exporter.ts";
import { type Column, elementOf } from "../../engine/table/columns.ts";
import type { Dialect } from "../../engine/warehouse/dialect.ts";
import { ExportFolder } from "./folder.ts";
import { exportLayout } from "./layout.ts";

/** Brings an export's Parquet or CSV files up to date. */
export async function exportFiles(
  storage: WritableStorage,
  options: ExportOptions,
  context: ExportContext,
): Promise<boolean> {
  const layout = exportLayout(options, context);
  const folder = await ExportFolder.open(storage, layout.folder, context.asset);
  const { outdated, obsolete } = await folder.compare(layout.files);
  if (outdated.length + obsolete.length === 0) return false;
  if (options.format === "parquet" && !options.isFile && (await listLog(storage, layout.folder)).length > 0) {
    throw new HeadraceError(`${below(options.path, "_delta_log")} shows that the folder holds a Delta table`, {
      fix: "a reader of all its Parquet files would see rows twice: choose another path, or remove the table",
    });
  }
  const localStaging = await context.localStaging();
  const { dialect } = localStaging;
  const rows = await context.rows(outdated.map(({ key }) => key));
  const list = layout.columns.map((column) => exported(column, options, dialect)).join(", ");
  const settings = options.format === "csv" ? "format csv, header true" : "format parquet";
  await folder.update({ outdated, obsolete }, ({ key }, path) =>
    localStaging.query(
      `copy (select ${list} from ${rows([key])} as t) to ${dialect.literal(path)} (${settings}, use_tmp_file false)`,
    ));
  context.log(`exported to ${options.path}: ${outdated.length} written, ${obsolete.length} removed`);
  return true;
}

function exported({ name, type, native }: Column, options: ExportOptions, dialect: Dialect): string {
  const field = `t.${dialect.quote(name)}`;
  // Parquet has no 128-bit integers, and DuckDB would write them as doubles.
  if (options.format === "parquet") {
    return `${
      native?.includes("HUGEINT") && type !== "json" ? `cast(${field} as ${dialect.typeName({ type })})` : field
    } as ${dialect.quote(name)}`;
  }
  const text = `cast(${field} as varchar)`;
  const value = type === "bytes"
    ? `to_base64(${field})`
    : type === "json" || elementOf(type)
    ? `to_json(${field})`
    : type === "string" && options.escapeFormulas
    ? `case when regexp_matches(${text}, '${FORMULA}') then '''' || ${text} else ${text} end`
    : field;
  const heading = options.escapeFormulas && new RegExp(FORMULA).test(name) ? `'${name}` : name;
  return `${value} as ${dialect.quote(heading)}`;
}

/** What a spreadsheet would run rather than show. */
const FORMULA = String.raw`^([\t\r]|\s*[-=+@])`;
