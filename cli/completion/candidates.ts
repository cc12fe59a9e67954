import { homedir } from "node:os";
import type { Command } from "commander";
import type { Project } from "../../engine/project/project.ts";
import { readProject } from "../../open.ts";
import { projectOptionsFrom } from "../options.ts";
import { commandNames, DBT_WORDS, programFor } from "../program.ts";

/** A candidate is put on the user's command line as it is, so it must mean nothing to a shell. */
const PLAIN = /^[\p{L}\p{N}_+@,:=./-]+$/u;
const TAKES_SELECTION = ["--select", "--exclude"];

/** What the last word of a command line could be completed to. */
export async function candidatesFor(line: string): Promise<string[]> {
  const words = (line.match(/(?:"[^"]*"?|'[^']*'?|\\.|[^\s"'\\])+/g) ?? []).slice(1)
    .map((word) => word.replace(/\\(.)|["']/g, "$1"));
  const typed = /\s$/.test(line) ? "" : words.pop() ?? "";
  const names = [...commandNames(), ...DBT_WORDS.keys()];
  const all = words.length === 0
    ? names
    : names.includes(words[0])
    ? await inCommand((await programFor(words[0])).commands[0], words, typed)
    : [];
  return [...new Set(all)].filter((one) => one.startsWith(typed) && PLAIN.test(one)).sort();
}

async function inCommand(command: Command, words: string[], typed: string): Promise<string[]> {
  const options = command.createHelp().visibleOptions(command);
  const [, before, flag = words.at(-1)] = /^((--[\w-]+)=)/.exec(typed) ?? [, ""];
  const option = options.find(({ long, short, required }) => required && (long === flag || short === flag));
  if (!option && typed.startsWith("-")) return options.flatMap(({ long }) => long ?? []);
  const argument = option ? undefined : command.registeredArguments[0];
  const choices = (option ?? argument)?.argChoices;
  if (choices) return choices.map((choice) => before + choice);

  const isSelection = option ? TAKES_SELECTION.includes(option.long!) : argument?.name() === "selection";
  const isAsset = argument?.name().startsWith("asset");
  if (!isSelection && !isAsset && !["--target", "--var"].includes(option?.long ?? "")) return [];
  const project = await projectNamedIn(words);
  if (!project) return [];
  if (option?.long === "--target") return project.targetNames.map((name) => before + name);
  if (option?.long === "--var") return Object.keys(project.vars).map((name) => `${before}${name}=`);
  if (isAsset) return [...project.assets.keys()];
  // What comes before the name that is being typed: `a,`, `2+` or `@`.
  const start = before + /^(?:.*,)?(?:@|\d*\+)?/.exec(typed.slice(before!.length))![0];
  const tags = [...project.assets.values()].flatMap(({ options }) => options.tags ?? []).map((tag) => `tag:${tag}`);
  return [...project.assets.keys(), ...tags].map((name) => start + name);
}

/** Undefined if it does not load, since completion has nowhere to say why. */
function projectNamedIn(words: string[]): Promise<Project | undefined> {
  const named = words.flatMap((word) => word.startsWith("--project=") ? word.split(/=(.*)/, 2) : word);
  const project = named.includes("--project") ? named[named.lastIndexOf("--project") + 1] : undefined;
  const options = projectOptionsFrom({ project: project?.replace(/^~(?=\/|$)/, homedir()) });
  return readProject({ ...options, keepFaults: true }).catch(() => undefined);
}
