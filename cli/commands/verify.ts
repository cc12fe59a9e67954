import type { Command } from "commander";
import type { Session } from "../../engine/run/session.ts";
import { verifySynced } from "../../engine/verify/against_source.ts";
import { type CompareOptions, type Comparison, verify } from "../../engine/verify/shadow_build.ts";
import { compareFromFlags, comparisonsText } from "../comparisons.ts";
import { type SelectionFlags, withAllowDeletes, withCommon, withSelection } from "../options.ts";
import { countBy, countsText } from "../results.ts";
import { print, printJson } from "../terminal.ts";

type Flags = SelectionFlags & { repair?: boolean; allowDeletes?: boolean };

export function define(command: Command): void {
  withSelection(command)
    .description(
      "Compares computed assets with a build from nothing, and selected synced tables with their sources. " +
        "It exits 1 if rows differ.",
    )
    .option("--repair", "Loads the rows in which synced tables differ, and leaves computed assets out.");
  withCommon(withAllowDeletes(command), ["", "tile_global_kpis", "products --repair"]).action(run);
}

async function run(select: string[], flags: Flags): Promise<void> {
  const { repair, allowDeletes } = flags;
  // Comparing scans the source, so it is done only on request.
  const both = async (session: Session, options: CompareOptions): Promise<Comparison[]> => [
    ...select.length > 0 || repair ? await verifySynced(session, { ...options, repair, allowDeletes }) : [],
    ...repair ? [] : await verify(session, options),
  ];
  const assets = await compareFromFlags(both, select, flags);
  const ok = assets.every(({ status }) => status !== "differs" && status !== "failed");
  Deno.exitCode = ok ? 0 : 1;
  if (flags.json) return printJson({ ok, assets });
  if (assets.length === 0) {
    if (select.length > 0 || repair) {
      return print(`The selection has no ${repair ? "" : "computed asset or "}synced table.`);
    }
    return print("The selection has no computed asset. To compare a synced table with its source, name it.");
  }
  print(comparisonsText(assets, ["only in the published table", "only in the rebuild"]));
  print(`\n${countsText(countBy(assets.map(({ status }) => status)))}`);
}
