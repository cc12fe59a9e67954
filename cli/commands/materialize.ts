import type { Command } from "commander";
import { positiveInteger, projectFrom, type RequestFlags, requestFrom, withCommon, withRequest } from "../options.ts";
import { runAndReport } from "../run_report.ts";

export function define(command: Command): void {
  withRequest(command).description("Brings the selection up to date, stale ancestors first; everything by default.")
    .option("--promote <name>", "takes the rows that this environment built from the same code and inputs")
    .option("--concurrency <n>", "how many assets are built at once", positiveInteger);
  withCommon(command, ["", "tile_global_kpis", "tag:tiles --from 2025-12-01 --to 2025-12-07 --force"]).action(run);
}

async function run(select: string[], flags: RequestFlags & { concurrency?: number }): Promise<void> {
  const project = await projectFrom(flags);
  await runAndReport(project, requestFrom(select, flags), ["materialize", ...select].join(" "), flags);
  if (project.overlay) await (await import("../../engine/run/environment/lifetime.ts")).listEnvironments(project);
}
