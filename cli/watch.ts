import { statSync } from "node:fs";
import { join } from "node:path";
import { sleep } from "../engine/base/waiting.ts";
import { listFiles } from "../engine/project/modules.ts";
import { awaitedFiles, definitionsVersion } from "../engine/schedule/watch.ts";
import { readProject } from "../open.ts";
import { type CommonFlags, INTERRUPTED, interruption, projectOptionsFrom } from "./options.ts";
import { ownCommand } from "./self.ts";
import { note, paint } from "./terminal.ts";

const POLL_MS = 250;

/** Repeats this command whenever a definition is saved. Each run is a new process, which imports edited TypeScript. */
export async function watch(flags: CommonFlags): Promise<void> {
  const options = projectOptionsFrom(flags);
  const { root } = options;
  const signal = interruption({ quiet: true, graceMs: 8000 });
  const args = [...ownCommand(), ...Deno.args.filter((arg) => arg !== "--watch")];
  let folders: string[] = [];
  const versionNow = (): string => definitionsVersion(root, folders) + seedsVersion(root, folders);
  while (!signal.aborted) {
    folders = await readProject({ ...options, keepFaults: true }).then(
      (project) => [...project.folders, ...project.faults.flatMap(({ error }) => awaitedFiles(error))],
      // A run says what is wrong. Until the project loads, dbt's usual folder is the best guess.
      () => folders.length > 0 ? folders : ["models"],
    );
    // Taken before the run, so that a save during it starts another.
    let version = versionNow();
    await runOnce(args, signal);
    if (!signal.aborted) note(paint("dim", "watching for changes; Ctrl-C stops it\n"));
    const pause = (): Promise<void> => sleep(POLL_MS, signal).catch(() => {});
    while (!signal.aborted && versionNow() === version) await pause();
    // An editor may save in several steps, or several files at once.
    while (!signal.aborted && version !== (version = versionNow())) await pause();
  }
  Deno.exitCode = INTERRUPTED;
}

async function runOnce(args: string[], signal: AbortSignal): Promise<void> {
  if (signal.aborted) return;
  await new Deno.Command(Deno.execPath(), { args, signal, stdout: "inherit", stderr: "inherit" }).output();
}

/** A dbt project's seeds are part of its definition. */
function seedsVersion(root: string, folders: readonly string[]): string {
  return folders.flatMap((folder) => listFiles(root, folder, ".csv"))
    .map((file) => `${file} ${statSync(join(root, file), { throwIfNoEntry: false })?.mtimeMs}`).join();
}
