import { existsSync } from "node:fs";
import { createHash } from "node:crypto";
import { homedir } from "node:os";
import { delimiter, dirname, join, resolve } from "node:path";

/** Tools live outside the repository, so that every checkout shares one download. */
export function cacheFolder(): string {
  return resolve(Deno.env.get("HEADRACE_TEST_CACHE") || join(homedir(), ".cache", "headrace-tests"));
}

/** Returns the folder of a tool, installing it first if need be. Other pins give another folder. */
export function installed(
  name: string,
  pins: readonly string[],
  install: (folder: string) => Promise<unknown>,
): Promise<string> {
  const digest = createHash("sha256").update(pins.join("\n")).digest("hex").slice(0, 8);
  return filledOnce(join(cacheFolder(), `${name}-${digest}`), install);
}

/** Returns the path of a program from a conda-forge package, installing it first if need be. */
export async function condaProgram(program: string, pin: string): Promise<string> {
  const channel = ["--override-channels", "--channel", "conda-forge"];
  const folder = await installed(
    program,
    [pin],
    (folder) => runTool("micromamba", ["create", "--yes", "--quiet", "-p", join(folder, "env"), ...channel, pin]),
  );
  return join(folder, "env", "bin", program);
}

/**
 * Fills a folder unless that has been done, however many processes ask at once. The operating system holds the lock, so
 * a process that is killed blocks nobody, and its half-filled folder is started again.
 */
export async function filledOnce(folder: string, fill: (folder: string) => unknown): Promise<string> {
  const marker = join(folder, ".installed");
  if (existsSync(marker)) return folder;

  await Deno.mkdir(dirname(folder), { recursive: true });
  using lock = await Deno.open(`${folder}.lock`, { create: true, write: true });
  await lock.lock(true);
  if (existsSync(marker)) return folder;

  if (existsSync(folder)) await Deno.remove(folder, { recursive: true });
  await Deno.mkdir(folder);
  await fill(folder);
  await Deno.writeTextFile(marker, "");
  return folder;
}

/** Runs a command to its end and returns its standard output. A failure throws with all that it printed. */
export async function runTool(command: string, args: string[], options: Deno.CommandOptions = {}): Promise<string> {
  const result = await new Deno.Command(command, { args, stdin: "null", ...options }).output();
  const decoder = new TextDecoder();
  const stdout = decoder.decode(result.stdout);
  if (result.success) return stdout;
  throw new Error(`${command} ${args.join(" ")} exited with ${result.code}\n${stdout}${decoder.decode(result.stderr)}`);
}

/** The first of these programs that is on PATH. */
export function findProgram(...names: string[]): string | undefined {
  const folders = (Deno.env.get("PATH") ?? "").split(delimiter);
  return names.flatMap((name) => folders.map((folder) => join(folder, name))).find((path) => existsSync(path));
}
