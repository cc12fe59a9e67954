import type { SourceLocation } from "../../engine/base/errors.ts";
import { own } from "../../engine/project/template/values.ts";
import { unsupported } from "../unsupported.ts";
import type { Adapter } from "./adapter.ts";
import { bigqueryAdapter } from "./bigquery.ts";
import { duckdbAdapter } from "./duckdb.ts";
import { databricksAdapter, sparkAdapter } from "./spark.ts";

/** By dbt's adapter type, which without a profile is the name of the dialect. Nothing else in dbt/ looks at that name. */
const ADAPTERS: Record<string, Adapter> = {
  duckdb: duckdbAdapter,
  bigquery: bigqueryAdapter,
  spark: sparkAdapter,
  databricks: databricksAdapter,
};

export function adapterFor(type: string, at?: SourceLocation): Adapter {
  const adapter = own(ADAPTERS, type);
  if (adapter) return adapter;
  const fix = `add an output of type ${
    Object.keys(ADAPTERS).join(", ").replace(/, (?=\w+$)/, " or ")
  }, and choose it with --target`;
  throw unsupported(`the adapter "${type}"`, at, fix);
}
