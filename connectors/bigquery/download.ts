import type { LoadContext } from "../../engine/graph/connector.ts";
import type { Column, ColumnType } from "../../engine/table/columns.ts";
import type { Dialect } from "../../engine/warehouse/dialect.ts";
import type { Row } from "../../engine/warehouse/warehouse.ts";
import type { Jobs } from "../../clients/bigquery/jobs.ts";
import { columnOf, type Field, kindOf } from "../../clients/bigquery/schema.ts";
import type { Page } from "../kit/sync/source.ts";

const LARGE_ROWS = 1_000_000;

/** Streams a query's rows into local staging, a page at a time. A record becomes a struct, and a repeated field a list. */
export async function download(jobs: Jobs, sql: string, context: LoadContext): Promise<Page> {
  const { localStaging, asset, signal } = context;
  const { dialect } = localStaging;
  const pages = jobs.pages({ sql }, { asset, signal })[Symbol.asyncIterator]();
  const first = await pages.next();
  const { fields, total }: { fields: Field[]; total: number } = first.value;
  async function* rows(): AsyncIterable<Row> {
    for (let page = first, done = 0; !page.done;) {
      const next = pages.next();
      next.catch(() => {});
      yield* page.value.rows;
      context.progress(done += page.value.rows.length, total, "rows");
      page = await next;
    }
  }
  const columns = fields.map((field): Column => ({ name: field.name, type: field.fields ? "json" : localType(field) }));
  const flat = await localStaging.stageRows(columns, rows());
  const large = total >= LARGE_ROWS;
  if (!fields.some((field) => field.fields)) return { data: flat, large };
  const values = fields.map((field) => {
    const name = dialect.quote(field.name);
    return field.fields ? `${typed(dialect, `cast(t.${name} as ${textual(dialect, field)})`, field)} as ${name}` : name;
  });
  const data = await localStaging.stage(`select ${values.join(", ")} from ${flat.relation} as t`, { large });
  await localStaging.discard(flat);
  return { data, large };
}

/** No decimal of DuckDB's holds every BIGNUMERIC, so it is loaded as text. */
function localType(field: Field): ColumnType {
  return columnOf(kindOf(field) === "BIGNUMERIC" ? { ...field, type: "STRING" } : field).type;
}

/** The field's type with text for every leaf, into which JSON can be cast with no loss. */
function textual(dialect: Dialect, { fields, mode }: Field): string {
  const members = fields?.map((member) => `${dialect.quote(member.name)} ${textual(dialect, member)}`);
  return (members ? `struct(${members.join(", ")})` : "varchar") + (mode === "REPEATED" ? "[]" : "");
}

function typed(dialect: Dialect, value: string, field: Field, depth = 0): string {
  if (field.mode === "REPEATED") {
    const item = `item${depth}`;
    return `[${typed(dialect, item, { ...field, mode: "NULLABLE" }, depth + 1)} for ${item} in ${value}]`;
  }
  if (kindOf(field) === "BYTES") return `from_base64(${value})`;
  if (!field.fields) return `cast(${value} as ${dialect.typeName({ type: localType(field) })})`;
  const members = field.fields.map((member) => {
    const name = dialect.literal(member.name);
    return `${name}: ${typed(dialect, `struct_extract(${value}, ${name})`, member, depth)}`;
  });
  return `case when ${value} is not null then {${members.join(", ")}} end`;
}
