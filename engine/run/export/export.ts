import { HeadraceError, messageOf } from "../../base/errors.ts";
import type { Step } from "../step.ts";
import { filtered, inPartitions } from "../../sql/predicates.ts";
import { type Column, elementOf } from "../../table/columns.ts";
import type { Dialect } from "../../warehouse/dialect.ts";
import type { Row } from "../../warehouse/warehouse.ts";
import type { LocalStaging } from "../../warehouse/local_staging.ts";
import { ExportFolder } from "./folder.ts";
import { type ExportFile, exportLayout } from "./layout.ts";
import type { ExportOptions } from "../../graph/export_options.ts";

/** Brings an asset's exported files up to date with its published rows. A failure does not stop its descendants. */
export async function exportAsset(step: Step, options: ExportOptions): Promise<void> {
  const { asset, project, warehouse, call } = step;
  const entry = step.entry!;
  const layout = exportLayout(asset.name, entry, options, project.root);
  const folder = await ExportFolder.open(layout.folder, asset.name);
  const { outdated, obsolete } = folder.compare(layout.files);
  if (outdated.length + obsolete.length === 0) return;

  const localStaging = await warehouse.openLocalStaging(call);
  try {
    const { dialect } = localStaging;
    const { relation, columns } = await localRows(step, outdated, localStaging);
    const list = layout.columns.map((column) => exported(column, options, dialect)).join(", ");
    const settings = options.format === "csv" ? "format csv, header true" : "format parquet";
    await folder.update(layout.files, async ({ key }, path) => {
      const where = key === undefined ? "true" : inPartitions(dialect, columns, entry.state.partitioning, [key]);
      await localStaging.query(
        `copy (select ${list} from ${relation} as t where ${where}) to ${dialect.literal(path)} ` +
          `(${settings}, use_tmp_file false)`,
      );
    });
    step.log(`exported to ${options.path}: ${outdated.length} written, ${obsolete.length} removed`);
  } catch (cause) {
    call.signal.throwIfAborted();
    const fix = "the table itself is published; check the export's path, and the next run writes what is missing";
    step.stats.failures.push(
      new HeadraceError(`cannot export to ${options.path}: ${messageOf(cause)}`, { cause, fix }),
    );
  } finally {
    await localStaging.close();
  }
}

/** The rows for these files, as a relation that local staging can read. A remote warehouse sends them in one query. */
async function localRows(
  { entry, project, warehouse, call }: Step,
  files: ExportFile[],
  localStaging: LocalStaging,
): Promise<{ relation: string; columns: Column[] }> {
  const { table, columns, partitioning } = entry!.state;
  const relation = project.target.relation(table);
  if (files.length === 0 || warehouse.capabilities.hostsLocalStaging) return { relation, columns };
  const keys = files.flatMap(({ key }) => key ?? []);
  const wanted = keys.length > 0 ? inPartitions(warehouse.dialect, columns, partitioning, keys) : "true";
  async function* rows(): AsyncIterable<Row> {
    for await (const page of warehouse.stream(`select * from ${filtered(relation, wanted)} as t`, call)) {
      yield* page.rows;
    }
  }
  return await localStaging.stageRows(columns.map(({ name, type }) => ({ name, type })), rows());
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
