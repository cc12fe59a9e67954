import type { Command } from "commander";
import { requireConfigured, resolveRequest } from "../../engine/plan/request.ts";
import { durationText } from "../../engine/base/duration.ts";
import { materialize } from "../../engine/run/materialize.ts";
import type { RunReport } from "../../engine/state/run_report.ts";
import type { Session } from "../../engine/run/session.ts";
import { listKeys } from "../../engine/table/partitions.ts";
import {
  INTERRUPTED,
  interruption,
  positiveInteger,
  projectFrom,
  type RequestFlags,
  requestFrom,
  sessionFor,
  withCommon,
  withRequest,
} from "../options.ts";
import { Progress } from "../progress.ts";
import { countBy, countsText, problemsText, readersText } from "../results.ts";
import { note, paint, print, printJson } from "../terminal.ts";

export function define(command: Command): void {
  withRequest(command).description("Brings the selection up to date, stale ancestors first; everything by default.")
    .option("--concurrency <n>", "how many assets are built at once", positiveInteger);
  withCommon(command, ["", "tile_global_kpis", "tag:tiles --from 2025-12-01 --to 2025-12-07 --force"]).action(run);
}

async function run(select: string[], flags: RequestFlags & { concurrency?: number }): Promise<void> {
  const project = await projectFrom(flags);
  const request = requestFrom(select, flags);
  // Validate the request before creating the warehouse or waiting for its lock.
  requireConfigured(project, resolveRequest(project, request, Date.now()));
  const signal = interruption();
  await using session = await sessionFor(project, "write", signal);
  let report: RunReport;
  {
    using progress = new Progress();
    const command = ["materialize", ...select].join(" ");
    report = await materialize(session, request, {
      concurrency: flags.concurrency,
      signal,
      command,
      listen: progress.listen,
    });
  }
  explain(session, report);
  if (flags.json) printJson(report);
  else print(summary(report));
  Deno.exitCode = report.cancelled ? INTERRUPTED : report.ok ? 0 : 1;
}

function explain({ ledger }: Session, { assets, cancelled, errors = [] }: RunReport): void {
  for (const error of errors) note(`\n${paint("red", "error:")} ${error}`);
  for (const result of cancelled ? [] : assets) {
    const problems = problemsText(
      result,
      readersText(result, ledger.get(result.name)?.state),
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
  const idle = assets.every(({ status }) => status === "fresh" || status === "unconfigured");
  const counts = countsText(countBy(assets.map(({ status }) => status)));
  return `${cancelled ? "Cancelled: " : idle ? "Nothing was stale: " : ""}${counts} in ${
    durationText(durationMs)
  } (run ${run})`;
}
