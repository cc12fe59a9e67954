import { isUnrendered } from "../../engine/graph/asset.ts";
import { unprovedTexts } from "../../engine/analysis/report.ts";
import type { Command } from "commander";
import { describeError, ProjectError } from "../../engine/base/errors.ts";
import { inspectModels } from "../../engine/run/inspect_models.ts";
import { estimateBytes, estimateRun } from "../../engine/run/cost.ts";
import { plan } from "../../engine/run/preview.ts";
import { findOrphans } from "../../engine/run/prune.ts";
import { openSnapshot } from "../../engine/run/session.ts";
import { listKeys } from "../../engine/table/partitions.ts";
import { projectFrom, type RequestFlags, requestFrom, withCommon, withRequest } from "../options.ts";
import { partitionsText, statusText } from "../results.ts";
import { bytesText, columnsText, count, note, paint, print, printJson } from "../terminal.ts";

export function define(command: Command): void {
  withRequest(command).description(
    "Says what materialize would run, and why, and finds the models that would break. It writes nothing.",
  );
  withCommon(command, ["", "+tile_global_kpis --var active_tiles_only=true"]).action(run);
}

async function run(select: string[], flags: RequestFlags): Promise<void> {
  const project = await projectFrom(flags);
  await using snapshot = await openSnapshot(project);
  const planned = await plan(snapshot, requestFrom(select, flags));
  const found = await inspectModels(snapshot, planned);
  if (found.faults.length > 0) throw new ProjectError(found.faults);
  const bytes = await estimateBytes(snapshot, planned);
  const estimate = estimateRun(snapshot, planned, bytes);
  const orphans = findOrphans(snapshot);
  const warnings = [...project.warnings, ...found.warnings].map(describeError);
  for (const warning of warnings) note(`${paint("yellow", "warning:")} ${warning}`);
  // A model that cannot be rendered is a fault of the project too, although the others can be built.
  if (planned.some(({ name, state }) => state === "failed" && isUnrendered(project.assets.get(name)!))) {
    Deno.exitCode = 2;
  }
  if (flags.json) {
    return printJson({
      assets: planned.map((one) => ({ ...one, bytes: bytes.get(one.name) ?? null })),
      bytes: estimate?.bytes ?? null,
      orphans,
      warnings,
    });
  }

  const rows = planned.filter(({ state, action }) => state !== "fresh" || action !== "none").map((one) => [
    one.action === "none" ? (one.problem ? statusText(one.state) : "wait") : paint("cyan", one.action),
    one.name,
    [one.partitions && partitionsText(one.partitions), bytes.has(one.name) && bytesText(bytes.get(one.name)!)].filter(
      Boolean,
    ).join("; "),
    // Show the strategy only for partitioned tables; the others are always rebuilt whole.
    project.assets.get(one.name)!.partitioning ? one.strategy?.text ?? "" : "",
    [one.trace.join(" <- "), one.problem].filter(Boolean).join("; ").replace(/\n\s*/g, "; "),
  ]);
  if (rows.length > 0) print(columnsText(rows));
  for (const { name, action, strategy, notice } of planned) {
    if (notice && project.assets.get(name)!.template) print(`${paint("cyan", "note:")} ${name}: ${notice}`);
    if (action !== "build" || !strategy) continue;
    for (const text of unprovedTexts(strategy)) print(`${paint("cyan", "note:")} ${name}: ${text}`);
  }
  const running = planned.filter(({ action }) => action !== "none").length;
  const total = estimate ? `, and bill at least ${bytesText(estimate.bytes)}` : "";
  print(running === 0 ? "Nothing would run." : `${running} of ${count(planned.length, "asset")} would run${total}.`);
  if (estimate?.unknown.length) {
    print(`That leaves out what ${listKeys(estimate.unknown)} would read, which shows once their parents are built.`);
  }
  const { bytesPerRun = Infinity } = project.config.schedule.budget;
  if (estimate && estimate.bytes > bytesPerRun) {
    print(`The scheduler would stop at its budget of ${bytesText(bytesPerRun)} a run; materialize would not.`);
  }
  if (orphans.length > 0) {
    print(`No longer declared, and kept until prune drops them: ${orphans.map(({ table }) => table).join(", ")}`);
  }
}
