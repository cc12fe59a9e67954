import type { Command } from "commander";
import { diagnose } from "../../engine/run/diagnose.ts";
import { selectAssets } from "../../engine/plan/select.ts";
import { interruption, projectReaching, type SelectionFlags, withCommon, withSelection } from "../options.ts";
import { statusText } from "../results.ts";
import { hanging } from "../tables.ts";
import { indent, print, printJson } from "../terminal.ts";

export function define(command: Command): void {
  withSelection(command).description("Tries the warehouse and every configured source, and says what to fix.");
  withCommon(command, ["", "--target prod"]).action(run);
}

async function run(select: string[], flags: SelectionFlags): Promise<void> {
  const project = await projectReaching(select, flags);
  const findings = await diagnose(project, selectAssets(project, select, flags.exclude), interruption());
  const ok = findings.every(({ status }) => status !== "failed");
  Deno.exitCode = ok ? 0 : 1;
  if (flags.json) return printJson({ ok, findings });
  for (const { subject, status, message } of findings) {
    const [first, ...rest] = message.split("\n");
    print(
      hanging(`${statusText(status)}${" ".repeat("unconfigured".length - status.length)}  `, `${subject}: ${first}`),
    );
    if (rest.length > 0) print(indent(rest.join("\n"), 12));
  }
}
