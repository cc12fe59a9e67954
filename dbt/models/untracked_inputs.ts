import { locationOfLine } from "../../engine/analysis/lineage/sql_text.ts";
import type { AssetDraft } from "../../engine/graph/asset.ts";
import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import type { SqlTemplate } from "../../engine/sql/template.ts";
import { keywordOf, lineAt } from "../../engine/sql/tokens.ts";
import type { DbtContext } from "../context.ts";
import { runStatements } from "../context/statements.ts";

const FILE_READER =
  /^(read_(csv|json|ndjson|parquet|text|blob|xlsx)\w*|\w+_scan|glob|external_query|query_table|duckdb_\w+)$/;

/** A table or files that SQL reads without `ref()` or `source()`. */
interface UntrackedInput {
  /** The parts of a table's name. Undefined for files. */
  parts?: string[];
  line: number;
}

/** dbt builds every model on every run, so its projects may read inputs that the graph knows nothing of. */
export function untrackedInputs(sql: SqlTemplate): UntrackedInput[] {
  const files = sql.tokens.filter((token, index, tokens) => {
    const [before, previous] = [keywordOf(tokens[index - 2]), keywordOf(tokens[index - 1])];
    if (token.kind !== "string") return FILE_READER.test(keywordOf(token)) && tokens[index + 1]?.text === "(";
    return ["from", "join"].includes(previous) && before !== "distinct" && /\.\w+'$/.test(token.text);
  });
  return [...sql.plainTables, ...files.map(({ at }) => ({ line: lineAt(sql.text, at) }))];
}

/** The columns and a checksum of a query's rows. */
export async function checksumOf(dbt: DbtContext, warehouse: TemplateWarehouse, query: string): Promise<unknown> {
  const { columns } = await runStatements(dbt, warehouse, `select * from (${query}\n) as t limit 0`);
  const sum = `select count(*) as n, cast(${dbt.dialect.hashSum(columns)} as ${dbt.sql.types.string}) as hash`;
  return [columns, (await runStatements(dbt, warehouse, `${sum} from (${query}\n) as t`)).rows];
}

/** A version of those inputs: their checksums if they are all tables, or else that of the model's own rows. */
export async function untrackedVersion(
  dbt: DbtContext,
  warehouse: TemplateWarehouse,
  inputs: UntrackedInput[],
  query: string,
): Promise<unknown[]> {
  const versions = [];
  for (const { parts } of inputs) {
    const [name, schema] = parts?.toReversed() ?? [];
    const columns = name && await warehouse.columnsOf({ schema, name });
    if (!columns) return [await checksumOf(dbt, warehouse, query)];
    versions.push(await checksumOf(dbt, warehouse, `select * from ${dbt.context.target.relation({ schema, name })}`));
  }
  return versions;
}

/** For a warehouse on which it would cost money to look at them on every run. */
export function warnOfUntrackedInputs({ diagnostics }: DbtContext, draft: AssetDraft, sql: SqlTemplate): void {
  for (const { parts, line } of untrackedInputs(sql)) {
    diagnostics.warn(
      `${draft.options.name} reads ${
        parts ? `"${parts.join(".")}"` : "files"
      } directly, so a change there does not make it stale`,
      locationOfLine(draft, sql.text, line),
      "read it with source(), or rebuild it with --force",
    );
  }
}
