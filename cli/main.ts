import { CommanderError } from "commander";
import { Cancelled, describeError, ProjectError, UsageError } from "../engine/base/errors.ts";
import { WORKER_VARIABLE } from "../engine/schedule/messages.ts";
import { INTERRUPTED } from "./options.ts";
import { programFor } from "./program.ts";
import { note, paint, printJson } from "./terminal.ts";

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
  await (await programFor(Deno.args[0])).parseAsync(Deno.args, { from: "user" });
} catch (error) {
  Deno.exitCode = report(error);
}
// A timer or socket that a user's function left open must not keep the command alive.
Deno.exit();
