import type { Command } from "commander";
import { diff } from "../../engine/verify/shadow_build.ts";
import { compareFromFlags, comparisonsText } from "../comparisons.ts";
import { type SelectionFlags, withCommon, withSelection } from "../options.ts";
import { print, printJson } from "../terminal.ts";

export function define(command: Command): void {
  withSelection(command).description("Builds edited models aside, and shows what would change in each affected table.");
  withCommon(command, ["", "tile_daily_summary --var active_tiles_only=true"]).action(run);
}

async function run(select: string[], flags: SelectionFlags): Promise<void> {
  const assets = await compareFromFlags(diff, select, flags);
  const ok = assets.every(({ status }) => status !== "failed");
  Deno.exitCode = ok ? 0 : 1;
  if (flags.json) return printJson({ ok, assets });
  if (assets.length === 0) return print("No code of the selection has changed since it was published.");
  print(`${comparisonsText(assets, ["would go", "would come"])}\n\nNothing was published.`);
}
