import { materializeProject } from "../api/materialize.ts";
import { durationText } from "../engine/base/duration.ts";
import type { Request } from "../engine/plan/request.ts";
import type { Project } from "../engine/project/project.ts";
import { journalSnapshot } from "../engine/run/session.ts";
import type { RunReport } from "../engine/state/run_report.ts";
import { listKeys } from "../engine/table/partitions.ts";
import { type CommonFlags, hasFaults, INTERRUPTED, interruption, noteWaiting } from "./options.ts";
import { Progress } from "./progress.ts";
import { countBy, countsText, problemsText, readersText } from "./results.ts";
import { note, paint, print, printJson } from "./terminal.ts";

/** Runs a request, shows its progress and its outcome, and sets the exit code. */
export async function runAndReport(
  project: Project,
  request: Request,
  command: string,
  flags: CommonFlags & { concurrency?: number },
): Promise<RunReport> {
  const signal = interruption();
  let report: RunReport;
  {
    using progress = new Progress();
    report = await materializeProject(project, request, {
      concurrency: flags.concurrency,
      signal,
      command,
      listen: progress.listen,
      onWait: noteWaiting,
    });
  }
  await explain(project, report);
  if (flags.json) printJson(report);
  else print(summary(report));
  const isWrong = hasFaults(project, report.assets) || report.assets.some(({ isUsageError }) => isUsageError);
  Deno.exitCode = report.cancelled ? INTERRUPTED : isWrong ? 2 : report.ok ? 0 : 1;
  return report;
}

async function explain(project: Project, { assets, cancelled, errors = [] }: RunReport): Promise<void> {
  const hasFailedCheck = assets.some(({ checks }) => checks.some(({ status }) => status === "failed"));
  await using snapshot = hasFailedCheck ? journalSnapshot(project) : undefined;
  for (const error of errors) note(`\n${paint("red", "error:")} ${error}`);
  for (const result of cancelled ? [] : assets) {
    const problems = problemsText(
      result,
      readersText(result, snapshot?.ledger.get(result.name)?.state),
    );
    if (problems) note(`\n${problems}`);
  }
  const unconfigured = Map.groupBy(assets.filter(({ status }) => status === "unconfigured"), ({ error }) => error);
  for (const [reason, results] of unconfigured) {
    note(`passed over ${listKeys(results.map(({ name }) => name))} as unconfigured: ${reason}`);
  }
}

function summary({ assets, run, durationMs, cancelled, errors }: RunReport): string {
  if (errors && assets.length === 0) return `Nothing ran, since a hook failed (run ${run})`;
  const exported = assets.filter(({ exported }) => exported).length;
  const idle = exported === 0 && assets.every(({ status }) => status === "fresh" || status === "unconfigured");
  const counts = countsText(countBy(assets.map(({ status }) => status))) +
    (exported > 0 ? `, ${exported} exported` : "");
  return `${cancelled ? "Cancelled: " : idle ? "Nothing was stale: " : ""}${counts} in ${
    durationText(durationMs)
  } (run ${run})`;
}
