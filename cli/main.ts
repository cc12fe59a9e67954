import { readdirSync, readFileSync } from "node:fs";
import { extname, join } from "node:path";
import { Command, CommanderError } from "commander";
import { Cancelled, describeError, ProjectError, UsageError } from "../engine/base/errors.ts";
import { WORKER_VARIABLE } from "../engine/schedule/messages.ts";
import { INTERRUPTED } from "./options.ts";
import { ROOT } from "./self.ts";
import { note, paint, printJson } from "./terminal.ts";

/** A module in `commands/` gives its command a description, options and an action. */
type CommandModule = { define(command: Command): void };

const FIRST = ["materialize", "plan", "status", "check", "verify", "diff", "lineage", "query", "runs"];

async function main(args: string[]): Promise<void> {
  const program = new Command("headrace")
    .description("Keeps a warehouse's tables right and fresh.")
    .version(JSON.parse(readFileSync(join(ROOT, "deno.json"), "utf8")).version)
    .exitOverride()
    .showSuggestionAfterError()
    .addHelpText(
      "after",
      "\nExit codes: 0 all is well, 1 an asset or a check failed, 2 the call or the project is wrong.",
    );
  const found = readdirSync(join(ROOT, "cli/commands")).sort().map((file) => file.split(".")[0]);
  const names = [...new Set([...FIRST.filter((name) => found.includes(name)), ...found])];
  // A command loads only its own module.
  for (const name of names.includes(args[0]) ? [args[0]] : names) {
    const { define }: CommandModule = await import(`./commands/${name}${extname(import.meta.url)}`);
    define(program.command(name));
  }
  await program.parseAsync(args, { from: "user" });
}

function report(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  if (error instanceof Deno.errors.BrokenPipe) return 0;
  const faults = (error instanceof ProjectError ? error.faults : [error]).map(describeError);
  note(faults.map((fault) => `${paint("red", "error:")} ${fault}`).join("\n\n"));
  if (Deno.env.get("HEADRACE_DEBUG") && error instanceof Error) note(error.stack ?? "");
  if (Deno.args.includes("--json")) printJson({ ok: false, errors: faults });
  if (error instanceof Cancelled) return INTERRUPTED;
  return error instanceof UsageError ? 2 : 1;
}

// Send what a project's code logs to standard error, since standard output is for results.
console.log = console.info = console.debug = console.error;
// A worker's crash is for its supervisor to report.
if (!Deno.env.get(WORKER_VARIABLE)) {
  addEventListener("unhandledrejection", ({ reason }) => Deno.exit(report(reason)));
  addEventListener("error", ({ error }) => Deno.exit(report(error)));
}
try {
  await main(Deno.args);
} catch (error) {
  Deno.exitCode = report(error);
}
// A timer or socket that a user's function left open must not keep the command alive.
Deno.exit();
