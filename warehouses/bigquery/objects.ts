import { HeadraceError } from "../../engine/base/errors.ts";
import { projected } from "../../engine/sql/predicates.ts";
import { type Column, decimalOf, findColumn, sameType } from "../../engine/table/columns.ts";
import { allEnded, Limiter } from "../../engine/base/waiting.ts";
import type { QueryContext, Staged, StageSource } from "../../engine/warehouse/warehouse.ts";
import { bigqueryDialect as dialect } from "./dialect.ts";
import { quote, stringLiteral } from "../../clients/bigquery/quoting.ts";
import { fieldOf, requireValidNames } from "../../clients/bigquery/schema.ts";
import type { Staging } from "./staging.ts";

type Objects = Extract<StageSource, { kind: "objects" }>;

const URIS_A_JOB = 10_000;
// A query may name 1,000 tables, but a union of that many is refused as too complex.
const TABLES_A_QUERY = 100;
const LOADS_AT_ONCE = 8;

function inGroups<T>(items: readonly T[], size: number): T[][] {
  return Array.from({ length: Math.ceil(items.length / size) }, (_, i) => items.slice(i * size, (i + 1) * size));
}

/**
 * Has BigQuery load files from Cloud Storage.
 * A load does not say which file a row came from, so with `label` each file gets its own job.
 */
export async function stageObjects(staging: Staging, source: Objects, call?: QueryContext): Promise<Staged> {
  const { uris, label, columns: declared } = source;
  const starred = uris.find((uri) => uri.includes("*"));
  if (starred) throw new HeadraceError(`BigQuery would read ${starred} as a pattern`, { fix: "rename the file" });
  if (declared) requireValidNames(declared);
  await using made = new AsyncDisposableStack();
  const keep = (staged: Staged): Staged => made.adopt(staged, () => staging.discard(staged));
  // Decimals are read at full length, so that one with too many digits is found instead of rounded.
  const fields = source.format === "parquet"
    ? undefined
    : declared?.map((column) => ({ ...fieldOf(column), ...decimalOf(column.type) && { type: "BIGNUMERIC" } }));
  const slots = new Limiter(LOADS_AT_ONCE);
  const loaded = await allEnded(
    inGroups(uris, label ? 1 : URIS_A_JOB).map((sourceUris) =>
      slots.run(async () =>
        keep(await staging.fromLoads(fields, [{ load: { sourceUris, ...formatOf(source) } }], call))
      )
    ),
  );
  const columns = declared?.map((column) => ({ ...column, native: dialect.typeName(column) })) ??
    unitedColumns(loaded, uris);
  let selects = loaded.map((part, index) => {
    const mark = label ? `, ${stringLiteral(label.values[index])} as ${quote(label.column)}` : "";
    return `select *${mark} from ${projected(dialect, exactly(part, columns), part.columns, columns)} as t`;
  });
  while (selects.length > TABLES_A_QUERY) {
    const groups = inGroups(selects, TABLES_A_QUERY);
    const united = groups.map((group) =>
      slots.run(() => staging.fromQuery(group.join(" union all "), call).then(keep))
    );
    selects = (await allEnded(united)).map(({ relation }) => `select * from ${relation} as t`);
  }
  return await staging.fromQuery(selects.join(" union all "), call);
}

function formatOf({ format, csv, columns }: Objects): object {
  if (format === "parquet") {
    return {
      sourceFormat: "PARQUET",
      parquetOptions: { enableListInference: true, enumAsString: true },
      decimalTargetTypes: ["NUMERIC", "BIGNUMERIC", "STRING"],
    };
  }
  if (format === "jsonl") return { sourceFormat: "NEWLINE_DELIMITED_JSON", autodetect: !columns };
  return {
    sourceFormat: "CSV",
    autodetect: !columns,
    allowQuotedNewlines: true,
    fieldDelimiter: csv?.delimiter ?? ",",
    skipLeadingRows: csv?.headerRows ?? 1,
  };
}

/** The loaded rows, guarded so that a query fails on a decimal with more places than its column allows. */
function exactly(part: Staged, columns: readonly Column[]): string {
  const guarded = part.columns.flatMap(({ name, type }) => {
    const scale = decimalOf(type) && decimalOf(findColumn(columns, name)?.type ?? "")?.scale;
    if (scale === undefined || scale >= decimalOf(type)!.scale) return [];
    const value = `t.${quote(name)}`;
    const message = `concat(${stringLiteral(`column "${name}" has ${scale} decimal places, and cannot hold `)}, ` +
      `cast(${value} as string))`;
    return `if(${value} <> round(${value}, ${scale}), error(${message}), ${value}) as ${quote(name)}`;
  });
  return guarded.length === 0 ? part.relation : `(select * replace (${guarded.join(", ")}) from ${part.relation} as t)`;
}

function unitedColumns(parts: readonly Staged[], uris: readonly string[]): Column[] {
  const columns: Column[] = [];
  for (const [index, part] of parts.entries()) {
    for (const column of part.columns) {
      const known = findColumn(columns, column.name);
      if (!known) columns.push(column);
      if (!known || sameType(known, column)) continue;
      throw new HeadraceError(`"${column.name}" is ${column.native} in ${uris[index]}, and ${known.native} before it`, {
        fix: "declare the column's type in columns",
      });
    }
  }
  return columns;
}
