import { createGunzip } from "node:zlib";
import { mkdir, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { HeadraceError, messageOf, UsageError } from "../../engine/base/errors.ts";
import { retry } from "../../engine/base/retry.ts";

const TIMEOUT_MS = 120_000;
const LARGEST_PACKAGE = 1 << 30;

/** The body at an address. Undefined if there is nothing there. */
export function download(url: string, signal: AbortSignal): Promise<Uint8Array | undefined> {
  const failure = (reason: string, retryable: boolean): HeadraceError =>
    new HeadraceError(`${url} could not be downloaded: ${reason}`, {
      retryable,
      fix: "check the network and the address",
    });
  return retry(
    async () => {
      try {
        const response = await fetch(url, { signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MS)]) });
        const body = await response.bytes();
        if (response.ok || response.status === 404) return response.ok ? body : undefined;
        throw failure(`the server answered ${response.status}`, response.status >= 500 || response.status === 429);
      } catch (error) {
        signal.throwIfAborted();
        throw error instanceof HeadraceError ? error : failure(messageOf((error as Error).cause ?? error), true);
      }
    },
    [{ attempts: 3, firstDelay: 500 }],
    signal,
  );
}

/** Unpacks the one folder in a `.tar.gz` as `folder`. Links are left out, since they could lead out of it. */
export async function downloadArchive(url: string, folder: string, signal: AbortSignal): Promise<void> {
  const bytes = await download(url, signal);
  if (!bytes) throw new UsageError(`there is nothing at ${url}`, { fix: "check the address" });
  const entries = (await import("tar-stream")).default.extract();
  Readable.from([bytes]).pipe(createGunzip()).on("error", (error) => entries.destroy(error)).pipe(entries);
  let size = 0;
  try {
    for await (const entry of entries) {
      const { name, type } = entry.header;
      const parts = name.split(/[/\\]/).filter((part) => part !== ".");
      if (parts.includes("..") || parts[0] === "") {
        throw new Error(`it has the path ${name}, which leads out of the package`);
      }
      if ((size += entry.header.size ?? 0) > LARGEST_PACKAGE) throw new Error("it holds more than 1 GiB");
      const content = await buffer(entry);
      if (type !== "file" || parts.length < 2) continue;
      const path = join(folder, ...parts.slice(1));
      await mkdir(dirname(path), { recursive: true });
      await writeFile(path, content);
    }
  } catch (error) {
    throw new HeadraceError(`${url} could not be unpacked: ${messageOf(error)}`, {
      fix: "it must be a .tar.gz of one folder",
    });
  }
}

/** Checks a revision out into `folder`, and gives its commit. */
export async function checkOut(
  url: string,
  revision: string,
  folder: string,
  root: string,
  signal: AbortSignal,
): Promise<string> {
  const git = async (...args: string[]): Promise<string> => {
    const command = new Deno.Command("git", {
      args,
      cwd: root,
      stdin: "null",
      signal,
      env: { GIT_TERMINAL_PROMPT: "0" },
    });
    const { success, stdout, stderr } = await Promise.try(() => command.output()).catch(() => {
      throw new HeadraceError("git could not be started", { fix: "install it, or take the package from the hub" });
    });
    signal.throwIfAborted();
    if (success) return new TextDecoder().decode(stdout).trim();
    const reason = new TextDecoder().decode(stderr).trim().split("\n")[0];
    throw new HeadraceError(`${url} could not be checked out at ${revision}: ${reason}`, {
      fix: "check the address, the revision and your access",
    });
  };
  await git("clone", "--quiet", "--no-checkout", "--", url, folder);
  const find = (name: string): Promise<string> =>
    git("-C", folder, "rev-parse", "--verify", "--end-of-options", `${name}^{commit}`);
  const commit = await find(revision).catch(() => find(`origin/${revision}`));
  await git("-C", folder, "checkout", "--quiet", "--detach", commit);
  return commit;
}
