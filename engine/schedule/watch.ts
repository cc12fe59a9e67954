import { readdirSync, statSync } from "node:fs";
import { resolve } from "node:path";
import { digest } from "../base/digest.ts";
import { messageOf, ProjectError } from "../base/errors.ts";
import { CONFIG_FILE } from "../project/config.ts";
import { UnreadableFile } from "../project/declared_files.ts";
import { filesReachedFrom, listFiles } from "../project/modules.ts";

const FOLDERS = ["assets", "sql", "checks", "macros"];
const DEFINITION = /\.(ts|js|sql|ya?ml|json|md)$/;
const TOP_LEVEL =
  /^(\.env|\.dbtignore|deno\.(jsonc?|lock)|package(-lock)?\.json|(pnpm-lock\.yaml|yarn\.lock)|(dbt_project|profiles|packages|dependencies|selectors)\.yml)$/;

/**
 * A digest that changes whenever a definition may have. It covers the conventional folders and `folders`, which may
 * also name files. Callers poll it, because file events are unreliable on network disks and swapped symlinks.
 */
export function definitionsVersion(root: string, folders: readonly string[]): string {
  try {
    const files = [
      CONFIG_FILE,
      ...folders.filter((path) => statSync(resolve(root, path), { throwIfNoEntry: false })?.isFile()),
      ...readdirSync(root).filter((name) => TOP_LEVEL.test(name)).sort(),
      ...[...new Set([...FOLDERS, ...folders])].flatMap((folder) => listFiles(root, folder, "")).filter((file) =>
        DEFINITION.test(file)
      ),
    ];
    return digest(files.map((file) => {
      if (file.endsWith(".ts")) return [file, digest([...filesReachedFrom(root, file).values()])];
      const stats = statSync(resolve(root, file), { throwIfNoEntry: false });
      return [file, stats?.size, stats?.mtimeMs, stats?.ctimeMs];
    }));
  } catch (error) {
    // A deployment may be halfway through; loading the project says what is wrong.
    return messageOf(error);
  }
}

/** The missing files that kept a project from loading. */
export function awaitedFiles(error: unknown): string[] {
  const faults = error instanceof ProjectError ? error.faults : [error];
  return faults.flatMap((fault) => fault instanceof UnreadableFile ? fault.file : []);
}
