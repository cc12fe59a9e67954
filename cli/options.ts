import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { type Command, InvalidArgumentError } from "commander";
import { Cancelled } from "../engine/base/errors.ts";
import { faultsOf } from "../engine/graph/asset.ts";
import type { Request } from "../engine/plan/request.ts";
import type { Project, ProjectOptions } from "../engine/project/project.ts";
import { openSession, type Session } from "../engine/run/session.ts";
import { readProject } from "../open.ts";
import { WAITING_FOR_WAREHOUSE } from "../engine/warehouse/target.ts";
import { note } from "./terminal.ts";

export interface CommonFlags {
  project?: string;
  target?: string;
  env?: string;
  var?: Record<string, string>;
  json?: boolean;
}

export interface SelectionFlags extends CommonFlags {
  exclude?: string[];
}

export type RequestFlags = SelectionFlags & { selector?: string } & Omit<Request, "select" | "exclude">;

/** Adds the options that every command takes, and examples to its help. */
export function withCommon(command: Command, examples: string[]): Command {
  return command
    .option("--project <dir>", "the project's folder (default: this one)")
    .option("--target <name>", "a target of headrace.config.ts (default: its first)")
    .option("--env <name>", "works in this environment, beside the target, and never writes to the target")
    .option("--var <name=value>", "sets a var; may be repeated", addVar)
    .option("--json", "prints the result as JSON")
    .addHelpText(
      "after",
      `\nExamples:\n${examples.map((example) => `  headrace ${command.name()} ${example}`.trimEnd()).join("\n")}`,
    );
}

export function withSelection(command: Command): Command {
  return command
    .argument("[selection...]", "x, +x, x+, 2+x, @x, tag:t, path:p or a glob; space unites, comma intersects")
    .option(
      "--exclude <selection>",
      "leaves these out; may be repeated",
      (one, others: string[] = []) => [...others, one],
    );
}

export function withRequest(command: Command): Command {
  return withAllowDeletes(withSelection(command))
    .option("--selector <name>", "selects what a dbt project's selectors.yml gives this name")
    .option("--only", "leaves stale ancestors as they are")
    .option("--force", "builds the selection even where it is fresh")
    .option("--full-refresh", "replaces the selection with a build from nothing; loaded history goes")
    .option("--from <date>", "the first day to build, as YYYY-MM-DD")
    .option("--to <date>", "the last day to build");
}

export function withAllowDeletes(command: Command): Command {
  return command.option("--allow-deletes", "lets a sync delete more of its table than maxDeletes");
}

export function requestFrom(given: string[], flags: RequestFlags): Request {
  const { selector, exclude, only, force, fullRefresh, from, to, allowDeletes, promote } = flags;
  const select = selector ? [...given, `selector:${selector}`] : given;
  return { select, exclude, only, force, fullRefresh, from, to, allowDeletes, promote };
}

export function positiveInteger(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError("Give a whole number of 1 or more.");
  return Number(text);
}

export function portNumber(text: string): number {
  if (!/^\d{1,5}$/.test(text) || Number(text) > 65535) throw new InvalidArgumentError("Give a port from 0 to 65535.");
  return Number(text);
}

function addVar(pair: string, vars: Record<string, string> = {}): Record<string, string> {
  const [, name, value] = /^(\w+)=(.*)$/s.exec(pair) ?? [];
  if (!name) throw new InvalidArgumentError("Write it as name=value.");
  return { ...vars, [name]: value };
}

/** Resolves a path against the folder where the user ran the command, which `deno task` changes. */
export function userPath(path: string): string {
  const inCheckout = Deno.cwd() === resolve(fileURLToPath(new URL("..", import.meta.url)));
  return resolve((inCheckout && Deno.env.get("INIT_CWD")) || ".", path);
}

export function projectOptionsFrom(flags: CommonFlags): ProjectOptions {
  return {
    root: flags.project ? userPath(flags.project) : Deno.cwd(),
    target: flags.target,
    vars: flags.var,
    environment: flags.env,
  };
}

export function projectFrom(flags: CommonFlags): Promise<Project> {
  return readProject(projectOptionsFrom(flags));
}

/** Opens the warehouse, and says so if it has to wait for it. */
export function sessionFor(project: Project, mode: "read" | "write", signal?: AbortSignal): Promise<Session> {
  return openSession(project, { mode, signal, onWait: noteWaiting });
}

export function noteWaiting(holder: string): void {
  note(`${WAITING_FOR_WAREHOUSE}, which is held by ${holder}`);
}

const GRACE_MS = 5000;

/** Fires on Ctrl-C or SIGTERM. If that does not end the command soon, the process exits. */
export function interruption({ graceMs = GRACE_MS, quiet = false } = {}): AbortSignal {
  const controller = new AbortController();
  for (const name of Deno.build.os === "windows" ? ["SIGINT"] as const : ["SIGINT", "SIGTERM"] as const) {
    Deno.addSignalListener(name, () => {
      // Ignore a repeat: `deno task` forwards the signal that the terminal has already sent.
      if (controller.signal.aborted) return;
      if (!quiet) note("cancelling; what is published stays whole");
      controller.abort(new Cancelled());
      setTimeout(() => Deno.exit(INTERRUPTED), graceMs);
    });
  }
  return controller.signal;
}

export const INTERRUPTED = 130;

/** Whether one of these assets, or of their checks, has a mistake for which a command ends with exit code 2. */
export function hasFaults({ assets }: Project, selected: readonly { name: string }[]): boolean {
  return selected.some(({ name }) => assets.has(name) && faultsOf(assets.get(name)!).length > 0);
}
