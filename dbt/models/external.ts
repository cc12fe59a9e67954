import { posix } from "node:path";
import type { AssetOptions } from "../../engine/graph/options.ts";
import { type Dict, str, type Value } from "../../engine/project/template/values.ts";
import type { DbtContext } from "../context.ts";
import { NodeRenderer } from "../context/renderer.ts";
import { runStatements } from "../context/statements.ts";
import { renderText } from "../jinja.ts";
import type { Node } from "../node.ts";
import { unsupported } from "../unsupported.ts";
import type { Materialization } from "./sql_draft.ts";

const FORMATS = ["parquet", "csv", "json"] as const;
/** The options of COPY after which the file can be read back without being told of them. */
const PLAIN_OPTIONS = ["format", "delimiter", "header", "codec", "row_group_size"];

/** dbt-duckdb's `external`: the rows are written to a file, and the model is a view of that file. */
export function external(dbt: DbtContext, node: Node, options: AssetOptions): Materialization {
  const { settings, relation } = node;
  const { literal } = dbt.dialect;
  const given: Dict = new Map([...settings.dict("options")].map(([key, value]) => [str(key).toLowerCase(), value]));
  if (settings.get("delimiter")) given.set("delimiter", settings.get("delimiter")!);
  const written = settings.text("location");
  const named = written && new NodeRenderer(dbt, node).run((globals) => renderText(written, globals, node.at));
  const implied = str(given.get("format") ?? /\.(\w+)$/.exec(named ?? "")?.[1] ?? "").toLowerCase();
  const format = settings.choice("format", FORMATS) ?? FORMATS.find((one) => one === implied) ??
    (given.has("delimiter") ? "csv" : "parquet");
  const other = [...given].find(([key, value]) =>
    !(PLAIN_OPTIONS.includes(str(key)) || (key === "compression" && format === "parquet")) ||
    (key === "header" && !/^(1|true)$/i.test(str(value)))
  );
  if (other) throw unsupported(`the option ${str(other[0])} of an external model`, settings.at("options"));
  const location = named || `${dbt.target.fields.external_root ?? "."}/${relation.identifier}.${format}`;
  if (location.includes("://")) {
    throw unsupported("an external model outside this machine", settings.at("location"), "give the asset an export");
  }
  const sql = (value: Value): string => typeof value === "string" ? literal(value) : str(value);
  const writing = [...given.set("format", format)].map(([key, value]) => `${str(key)} ${sql(value)}`).join(", ");
  const reading = [...settings.dict(`${format}_read_options`)].map(([key, value]) => `, ${str(key)} = ${sql(value)}`)
    .join("");
  const storedAs = `select * from read_${format}(${literal(location)}${reading})`;
  // DuckDB looks for files to read in the project, but writes relative to the process's folder.
  const path = posix.resolve(dbt.project.root, location);
  return {
    options: { ...options, partitionBy: undefined },
    producer: { view: true },
    storedAs,
    code: [undefined, storedAs, writing],
    inspect: async (query, warehouse) =>
      void await runStatements(dbt, warehouse, `copy (${query}\n) to ${literal(path)} (${writing})`),
  };
}
