import type { AssetDraft } from "../engine/graph/asset.ts";
import { locationOfLine } from "../engine/analysis/lineage/sql_text.ts";
import { keywordOf, lineAt } from "../engine/sql/tokens.ts";
import type { Diagnostics } from "../engine/project/diagnostics.ts";

const FILE_READER = /^(read_(csv|json|ndjson|parquet|text|blob|xlsx)\w*|\w+_scan|external_query)$/;

/**
 * dbt builds every model on every run, so its projects may read tables and files without `ref()` or `source()`. Headrace
 * cannot tell when those change.
 */
export function warnOfUntrackedInputs(diagnostics: Diagnostics, draft: AssetDraft): void {
  if (draft.producer.kind !== "sql") return;
  const { sql } = draft.producer;
  const files = sql.tokens.filter((token, index, tokens) => {
    const [before, previous] = [keywordOf(tokens[index - 2]), keywordOf(tokens[index - 1])];
    if (token.kind !== "string") return FILE_READER.test(keywordOf(token)) && tokens[index + 1]?.text === "(";
    return ["from", "join"].includes(previous) && before !== "distinct" && /\.\w+'$/.test(token.text);
  });
  const inputs = [
    ...sql.plainTables.map(({ parts, line }) => ({ what: `"${parts.join(".")}"`, line })),
    ...files.map(({ at }) => ({ what: "files", line: lineAt(sql.text, at) })),
  ];
  for (const { what, line } of inputs) {
    diagnostics.warn(
      `${draft.options.name} reads ${what} directly, so a change there does not make it stale`,
      locationOfLine(draft, sql.text, line),
      "read it with source(), or rebuild it with --force",
    );
  }
}
