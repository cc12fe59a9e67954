import { existsSync, realpathSync } from "node:fs";
import { relative } from "node:path";
import { UsageError } from "../engine/base/errors.ts";
import { CONFIG_FILE } from "../engine/project/config.ts";
import { filesReachedFrom, listFiles } from "../engine/project/modules.ts";

/** The text of each of a project's modules when this process first read it. */
const imported = new Map<string, string>();

/**
 * A process imports a module only once. After an edit it would run the old code, and record the rows as those of the
 * new code.
 */
export function requireSameModules(folder: string): void {
  if (!existsSync(folder)) return;
  const root = realpathSync(folder);
  for (const file of [CONFIG_FILE, ...listFiles(root, "assets", ".ts")]) {
    for (const [path, text] of filesReachedFrom(root, file)) {
      if ((imported.get(path) ?? text) !== text) {
        throw new UsageError(`${relative(root, path)} has changed since this process imported it`, {
          fix: "start the process again; only SQL and YAML are read anew by each call",
        });
      }
      imported.set(path, text);
    }
  }
}
