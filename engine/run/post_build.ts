import { evaluateCheck, publishedCandidate } from "../write/evaluate_check.ts";
import { checkVersion, outdatedChecks } from "../plan/check_versions.ts";
import type { TableChange } from "../warehouse/warehouse.ts";
import { allEnded } from "../base/waiting.ts";
import { commentsOf, commentsVersion } from "../write/changes.ts";
import type { Step } from "./step.ts";

/** What follows the published rows and needs no rebuild. */
export async function postBuild(step: Step): Promise<void> {
  await checkAndDescribe(step);
  const wanted = step.asset.options.export;
  if (wanted && step.entry?.readable) await (await import("./export/export.ts")).exportAsset(step, wanted);
}

/** Runs the checks that have not seen the published rows, and writes the descriptions that were edited. */
async function checkAndDescribe(step: Step): Promise<void> {
  const { asset, entry, session, call, stats } = step;
  if (!entry?.readable) return;
  const { state } = entry;
  const outdated = outdatedChecks(asset, session.ledger);
  const names = asset.checks.map(({ rule }) => rule.name);
  const comments = state.stored === "none" ? undefined : commentsVersion(asset, state.columns);
  const removed = Object.keys(state.checks).some((name) => !names.includes(name));
  if (outdated.length === 0 && !removed && comments === state.comments) return;

  const checks = Object.fromEntries(Object.entries(state.checks).filter(([name]) => names.includes(name)));
  await allEnded(outdated.map(async (check) => {
    const result = await evaluateCheck(session, asset, check, publishedCandidate(session, asset.name), call);
    checks[result.name] = { version: checkVersion(check, asset, session.ledger, state.data), result };
    if (stats.checks.get(result.name)?.status !== "failed") stats.checks.set(result.name, result);
  }));
  const { description, columns } = commentsOf(asset, state.columns) ?? {};
  const blank = Object.fromEntries(state.columns.map(({ name }) => [name, ""]));
  const change: TableChange = {
    kind: "comment",
    table: state.table,
    comments: { description, columns: { ...blank, ...columns } },
  };
  await step.commit(entry.with({ checks, comments }), comments === state.comments ? [] : [change]);
}
