import type { Command } from "commander";
import { planOf } from "../../api/plan.ts";
import { unprovedTexts } from "../../engine/analysis/report.ts";
import { isUnrendered } from "../../engine/graph/asset.ts";
import { listKeys } from "../../engine/table/partitions.ts";
import { projectWithFaults, type RequestFlags, requestFrom, withCommon, withRequest } from "../options.ts";
import { partitionsText, statusText } from "../results.ts";
import { columnsText, oneLine } from "../tables.ts";
import { bytesText, count, note, paint, print, printJson } from "../terminal.ts";

export function define(command: Command): void {
  withRequest(command).description(
    "Says what materialize would run and why, finds the models and checks that would break, and lists the tables of " +
      "deleted assets. It writes nothing.",
  );
  withCommon(command, ["", "+tile_global_kpis --var active_tiles_only=true"]).action(run);
}

async function run(select: string[], flags: RequestFlags): Promise<void> {
  const project = await projectWithFaults(flags);
  const report = await planOf(project, requestFrom(select, flags));
  const { assets: planned, bytes, unestimated, orphans, warnings } = report;
  for (const warning of warnings) note(`${paint("yellow", "warning:")} ${warning}`);
  // A model that cannot be rendered is a fault of the project too, although the others can be built.
  if (planned.some(({ name, state }) => state === "failed" && isUnrendered(project.assets.get(name)!))) {
    Deno.exitCode = 2;
  }
  if (flags.json) return printJson(report);

  const rows = planned.filter(({ state, action }) => state !== "fresh" || action !== "none").map((one) => [
    one.action === "none" ? (one.problem ? statusText(one.state) : "wait") : paint("cyan", one.action),
    one.name,
    [one.partitions && partitionsText(one.partitions), one.bytes !== null && bytesText(one.bytes)].filter(
      Boolean,
    ).join("; "),
    // Show the strategy only for partitioned tables; the others are always rebuilt whole.
    project.assets.get(one.name)!.partitioning ? one.strategy?.text ?? "" : "",
    oneLine([one.trace.join(" <- "), one.problem].filter(Boolean).join("; ")),
  ]);
  if (rows.length > 0) print(columnsText(rows));
  for (const { name, action, strategy, notice } of planned) {
    if (notice && project.assets.get(name)!.template) print(`${paint("cyan", "note:")} ${name}: ${notice}`);
    if (action !== "build" || !strategy) continue;
    for (const text of unprovedTexts(strategy)) print(`${paint("cyan", "note:")} ${name}: ${text}`);
  }
  const running = planned.filter(({ action }) => action !== "none").length;
  const total = bytes !== null ? `, and bill at least ${bytesText(bytes)}` : "";
  print(running === 0 ? "Nothing would run." : `${running} of ${count(planned.length, "asset")} would run${total}.`);
  if (unestimated.length > 0) {
    print(`That leaves out what ${listKeys(unestimated)} would read, which shows once their parents are built.`);
  }
  const { bytesPerRun = Infinity } = project.config.schedule.budget;
  if (bytes !== null && bytes > bytesPerRun) {
    print(`The scheduler would stop at its budget of ${bytesText(bytesPerRun)} a run; materialize would not.`);
  }
  if (orphans.length > 0) {
    print(`No longer declared, and kept until prune drops them: ${orphans.map(({ table }) => table).join(", ")}`);
  }
}
