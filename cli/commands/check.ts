import type { Command } from "commander";
import { describeError } from "../../engine/base/errors.ts";
import { faultsOf } from "../../engine/graph/asset.ts";
import { checkPublished } from "../../engine/run/check_published.ts";
import { selectAssets } from "../../engine/plan/select.ts";
import { listKeys } from "../../engine/table/partitions.ts";
import {
  interruption,
  projectReaching,
  type SelectionFlags,
  sessionFor,
  warnOfOverlooked,
  withCommon,
  withSelection,
} from "../options.ts";
import { checkText, countBy, countsText, statusText } from "../results.ts";
import { columnsText } from "../tables.ts";
import { note, paint, print, printJson } from "../terminal.ts";

export function define(command: Command): void {
  withSelection(command).description("Runs the checks on the published data. It builds nothing.");
  withCommon(command, ["", "tile_daily_summary+"]).action(run);
}

async function run(select: string[], flags: SelectionFlags): Promise<void> {
  const project = await projectReaching(select, flags);
  const names = selectAssets(project, select, flags.exclude);
  warnOfOverlooked(project);
  const signal = interruption();
  await using session = await sessionFor(project, "read", signal);
  const assets = await checkPublished(session, names, signal);
  const results = assets.flatMap(({ name, checks }) => checks.map((check) => ({ asset: name, check })));
  const ok = results.every(({ check }) => check.status !== "failed");
  const faults = names.flatMap((name) => faultsOf(project.assets.get(name)!));
  for (const fault of faults) note(`${paint("red", "error:")} ${describeError(fault)}`);
  Deno.exitCode = faults.length > 0 ? 2 : ok ? 0 : 1;
  if (flags.json) return printJson({ ok, assets });

  if (results.length > 0) {
    print(columnsText(results.map(({ asset, check }) => [statusText(check.status), asset, check.name])));
  }
  for (const { asset, check } of results) if (check.status !== "passed") print(`\n${checkText(asset, check)}`);
  const unbuilt = assets.filter(({ built }) => !built).map(({ name }) => name);
  if (unbuilt.length > 0) print(`Not built, so not checked: ${listKeys(unbuilt, 8)}`);
  print(countsText(countBy(results.map(({ check }) => check.status))) || "No check ran.");
}
