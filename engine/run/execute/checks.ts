import { allEnded } from "../../base/waiting.ts";
import type { RunChecks } from "../../plan/action.ts";
import { checkBasis } from "../../plan/check_versions.ts";
import { commentsOf } from "../../plan/layout.ts";
import type { TableChange } from "../../warehouse/warehouse.ts";
import { evaluateCheck, publishedCandidate } from "../../write/evaluate_check.ts";
import type { Recorder, Step } from "../step.ts";

export async function runChecks(action: RunChecks, step: Step, record: Recorder): Promise<void> {
  const { asset, ledger, call, stats } = step;
  const { state } = step.entry!;
  const checks = await allEnded(action.checks.map(async (check) => {
    const result = await evaluateCheck(step, asset, check, publishedCandidate(step, asset.name), call);
    if (stats.checks.get(result.name)?.status !== "failed") stats.checks.set(result.name, result);
    return { basis: checkBasis(check, asset, ledger), result };
  }));
  const { description, columns } = commentsOf(asset, state.columns) ?? {};
  const blank = Object.fromEntries(state.columns.map(({ name }) => [name, ""]));
  const comments = { description, columns: { ...blank, ...columns } };
  const changes: TableChange[] = action.comments === state.comments
    ? []
    : [{ kind: "comment", table: state.table, comments }];
  await record({ kind: "checked", checks, changes });
}
