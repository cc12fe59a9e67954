// A project's deno.json reaches Headrace through links that git ignores, so that no committed file has one machine's
// path. The launcher imports this under Node too, so it uses nothing of Deno's.
import { existsSync, lstatSync, mkdirSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";

/** The link to a checkout or an unpacked tarball. A copy that npm installed is linked in node_modules, as by `npm link`. */
export const CHECKOUT_LINK = ".headrace-link";

/** Makes each link that is missing or leads nowhere. One that leads to another copy is its owner's choice, and stays. */
export function makeLinks(project: string, links: Record<string, string>): void {
  for (const [name, target] of Object.entries(links)) {
    const path = join(project, name);
    if (existsSync(path)) continue;
    if (lstatSync(path, { throwIfNoEntry: false })) rmSync(path);
    mkdirSync(dirname(path), { recursive: true });
    symlinkSync(realpathSync(target), path, "junction");
  }
}
