// The launcher imports this under Node too, so it uses nothing of Deno's.
import { existsSync } from "node:fs";
import { basename, dirname, join, resolve } from "node:path";

const MARKERS = ["headrace.config.ts", "dbt_project.yml"];
const FOLDERS = ["sql", "assets", "checks", "macros"];

/** The project that a folder lies in, or the folder itself if it lies in none. */
export function findProjectRoot(start: string): string {
  const has = (folder: string, names: string[]): boolean => names.some((name) => existsSync(join(folder, name)));
  // A project needs no configuration. But a folder named assets/ proves little, unless the search comes out of it.
  let unmarked: string | undefined;
  for (let [folder, child] = [resolve(start), ""];; [folder, child] = [dirname(folder), basename(folder)]) {
    const isFromInside = FOLDERS.includes(child);
    if (has(folder, MARKERS)) return unmarked && !isFromInside ? unmarked : folder;
    if (has(folder, ["sql", "assets"])) {
      if (has(folder, [".headrace"])) return unmarked && !isFromInside ? unmarked : folder;
      if (child === "" || isFromInside) unmarked ??= folder;
    }
    if (dirname(folder) === folder) return unmarked ?? resolve(start);
  }
}
