import { UsageError } from "../../engine/base/errors.ts";
import type { SourceContext } from "../../engine/graph/connector.ts";
import { filtered } from "../../engine/sql/predicates.ts";
import { singleQuery } from "../../engine/sql/read_only.ts";
import { LEXICAL_RULES, quote } from "../../clients/bigquery/quoting.ts";
import type { BigQuerySourceOptions } from "./options.ts";

/** What is read. */
export interface Relation {
  /** Without a project, the table is in the job's project. */
  table?: { project?: string; dataset: string; name: string };
  /** For a FROM clause that gives it an alias. */
  rows: string;
}

/** `filter` is a condition on the table's rows `t`. */
export function relationFrom(options: BigQuerySourceOptions, context: SourceContext, filter = "true"): Relation {
  const parts = options.table?.split(".");
  const [name, dataset] = [parts?.pop(), parts?.pop()];
  const project = parts?.join(".") || context.resolve(options.project);
  const table = name && dataset ? { project, dataset, name } : undefined;
  const all = table
    ? filtered(quote([project, dataset, name].filter(Boolean).join(".")), filter)
    : `(${oneQuery(options.query!)}\n)`;
  if (!options.select && !options.where) return { table, rows: all };
  const list = options.select?.map((column) => `t.${quote(column)}`).join(", ") ?? "*";
  return { table, rows: `(select ${list} from ${all} as t where (${options.where ?? "true"}\n))` };
}

/** One of the views that describe the table's dataset. */
export function metadataView({ project, dataset }: NonNullable<Relation["table"]>, view: string): string {
  return `${quote([project, dataset].filter(Boolean).join("."))}.${view}`;
}

function oneQuery(text: string): string {
  try {
    return singleQuery(text, LEXICAL_RULES);
  } catch {
    throw new UsageError('the option "query" takes one SELECT statement');
  }
}
