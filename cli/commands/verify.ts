import type { Command } from "commander";
import { verify } from "../../engine/verify/shadow_build.ts";
import { compareFromFlags, comparisonsText } from "../comparisons.ts";
import { type SelectionFlags, withCommon, withSelection } from "../options.ts";
import { countBy, countsText } from "../results.ts";
import { print, printJson } from "../terminal.ts";

export function define(command: Command): void {
  withSelection(command).description(
    "Builds computed assets from nothing, aside, and shows where the published ones differ.",
  );
  withCommon(command, ["", "tile_global_kpis"]).action(run);
}

async function run(select: string[], flags: SelectionFlags): Promise<void> {
  const assets = await compareFromFlags(verify, select, flags);
  const ok = assets.every(({ status }) => status === "same" || status === "skipped");
  Deno.exitCode = ok ? 0 : 1;
  if (flags.json) return printJson({ ok, assets });
  if (assets.length === 0) return print("The selection has no computed asset.");
  print(comparisonsText(assets, ["only in the published table", "only in the rebuild"]));
  print(`\n${countsText(countBy(assets.map(({ status }) => status)))}`);
}
