import type { Severity } from "../engine/graph/check.ts";
import type { CheckDraft } from "../engine/graph/asset.ts";
import { sqlCheck } from "../engine/project/sql_files.ts";
import { refsOf } from "../engine/sql/template.ts";
import type { Compiled, Compiler } from "./compiler.ts";
import type { DataTest } from "./data_tests.ts";
import type { DbtContext } from "./context.ts";
import { isEphemeral } from "./node.ts";
import { MissingNode } from "./rendering.ts";
import type { Settings } from "./settings.ts";
import { ignored, unsupported } from "./unsupported.ts";

/** The check for a test. If its `warn_if` limit is below its `error_if` limit, a second check gives the warning. */
export function checkDrafts(
  { diagnostics }: DbtContext,
  compiler: Compiler,
  { node, subject }: DataTest,
): CheckDraft[] {
  const { name, settings, at } = node;
  if (!settings.flag("enabled", true)) return [];
  settings.inspect(diagnostics);
  if (!/^count\(\*\)$/i.test(settings.text("fail_calc") ?? "count(*)")) {
    throw unsupported("a fail_calc other than count(*)", settings.at("fail_calc"));
  }
  let compiled: Compiled | undefined;
  try {
    compiled = compiler.compile(node);
  } catch (error) {
    if (!(error instanceof MissingNode)) throw error;
    diagnostics.warn(`a test is left out, as in dbt: ${error.message}`, error.at ?? at, error.fix);
  }
  if (!compiled) return [];
  const read = refsOf(compiled.sql).map(({ asset }) => asset);
  if (read.length === 0) {
    diagnostics.addWarning(ignored(`the test ${name}, since it reads no table`, at));
    return [];
  }

  const limit = settings.text("limit");
  const rows = limit ? `select * from (${compiled.sql.text}\n) as bad_rows limit ${limit}` : compiled.sql.text;
  const check = (title: string, severity: Severity, allowed: number): CheckDraft => {
    const over =
      `select * from (${rows}\n) as bad_rows where (select count(*) from (${rows}\n) as counted) > ${allowed}`;
    const draft = sqlCheck(title, compiler.parse(allowed > 0 ? over : rows), severity, at);
    const guarded = subject && !isEphemeral(subject) && read.includes(subject.asset) ? subject.asset : undefined;
    return { ...draft, subject: guarded };
  };
  const [warnAbove, failAbove] = [allowedRows(settings, "warn_if"), allowedRows(settings, "error_if")];
  if (settings.choice("severity", ["error", "warn"]) === "warn") return [check(name, "warn", warnAbove)];
  return [
    check(name, "error", failAbove),
    ...warnAbove < failAbove ? [check(`${name} (warn_if)`, "warn", warnAbove)] : [],
  ];
}

function allowedRows(settings: Settings, key: string): number {
  const condition = (settings.text(key) ?? "!=0").replace(/\s/g, "").replace(/^(!=|<>)0$/, ">0");
  const [, orEqual, count] = /^>(=?)(\d+)$/.exec(condition) ?? [];
  const allowed = Number(count) - (orEqual ? 1 : 0);
  if (allowed >= 0) return allowed;
  throw unsupported(`${key} "${condition}"`, settings.at(key), 'write "!=0", or a lower limit such as ">10"');
}
