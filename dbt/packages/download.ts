import { createGunzip } from "node:zlib";
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { dirname, join, posix } from "node:path";
import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import { HeadraceError, keepSecret, messageOf, UsageError } from "../../engine/base/errors.ts";
import { retry } from "../../engine/base/retry.ts";

const TIMEOUT_MS = 120_000;
const LARGEST_PACKAGE = 1 << 30;
const TAR_HEADER_BYTES = 512;

/** Git sets these for its hooks, and they would turn our commands on the user's own repository. */
const REPOSITORY_VARIABLE = /^GIT_(DIR|COMMON_DIR|WORK_TREE|INDEX_FILE|OBJECT_DIRECTORY)$/;

/** A token may be an address's user name or be in its query, and errors quote the address. */
function keepTokensSecret(url: string): void {
  for (const [token] of url.matchAll(/(?<=^https?:\/\/)[^:/@]+(?=(?::[^/@]*)?@)|(?<=\?).+/gi)) keepSecret(token);
}

/** The body at an address. Undefined if there is nothing there. */
export function download(url: string, signal: AbortSignal): Promise<Uint8Array | undefined> {
  keepTokensSecret(url);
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

/** Unpacks the one folder in a `.tar.gz` as `folder`. A link becomes a copy, so that none can lead out of it. */
export async function downloadArchive(url: string, folder: string, signal: AbortSignal): Promise<void> {
  const bytes = await download(url, signal);
  if (!bytes) throw new UsageError(`there is nothing at ${url}`, { fix: "check the address" });
  const entries = (await import("tar-stream")).default.extract();
  Readable.from([bytes]).pipe(createGunzip()).on("error", (error) => entries.destroy(error)).pipe(entries);
  const files = new Set<string>();
  const links = new Map<string, string>();
  let size = 0;
  let top: string | undefined;
  const count = (bytes: number): void => {
    if ((size += TAR_HEADER_BYTES + bytes) > LARGEST_PACKAGE) throw new Error("it holds more than 1 GiB");
  };
  const pathOf = (name: string): string => join(folder, ...name.split("/").slice(1));
  const write = async (name: string, content: Uint8Array): Promise<void> => {
    await mkdir(dirname(pathOf(name)), { recursive: true });
    await writeFile(pathOf(name), content);
    files.add(name);
  };
  try {
    for await (const entry of entries) {
      const { name, type, linkname } = entry.header;
      const parts = name.split(/[/\\]/).filter((part) => part !== ".");
      if (parts.includes("..") || parts[0] === "") {
        throw new Error(`it has the path ${name}, which leads out of the package`);
      }
      count(entry.header.size ?? 0);
      const content = await buffer(entry);
      if (type === "directory" || parts.length < 2) continue;
      if ((top ??= parts[0]) !== parts[0]) throw new Error(`it has the folders ${top} and ${parts[0]}`);
      const path = parts.join("/");
      if (type === "file") await write(path, content);
      else if (linkname && !posix.isAbsolute(linkname)) {
        links.set(path, posix.join(type === "symlink" ? posix.dirname(path) : ".", linkname, "."));
      }
    }
    for (const [copy, original] of copiesFor(links, files)) {
      const content = await readFile(pathOf(original));
      count(content.length);
      await write(copy, content);
    }
  } catch (error) {
    throw new HeadraceError(`${url} could not be unpacked: ${messageOf(error)}`, {
      fix: "it must be a .tar.gz of one folder",
    });
  }
}

/** Each file that a link leads to, with its path through the link. A link to a folder that holds it gives none. */
function copiesFor(links: Map<string, string>, files: Set<string>): [copy: string, original: string][] {
  const isIn = (folder: string, path: string): boolean => `${path}/`.startsWith(`${folder}/`);
  return [...links].flatMap(([link, first]) => {
    let target = first;
    for (let hops = 0; hops < links.size && links.has(target); hops++) target = links.get(target)!;
    if (isIn(target, link)) return [];
    return [...files].filter((file) => isIn(target, file))
      .map((file): [string, string] => [link + file.slice(target.length), file]);
  });
}

/** Checks a revision out into `folder`, and gives its commit. */
export async function checkOut(
  url: string,
  revision: string,
  folder: string,
  root: string,
  signal: AbortSignal,
): Promise<string> {
  keepTokensSecret(url);
  const variables = Object.entries(Deno.env.toObject()).filter(([name]) => !REPOSITORY_VARIABLE.test(name));
  const git = async (...args: string[]): Promise<string> => {
    const command = new Deno.Command("git", {
      args,
      cwd: root,
      stdin: "null",
      signal,
      clearEnv: true,
      env: { ...Object.fromEntries(variables), GIT_TERMINAL_PROMPT: "0" },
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
