import { accessSync, constants, existsSync, readdirSync, rmSync, statSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { digest } from "../../engine/base/digest.ts";
import type { Environments, Target } from "../../engine/warehouse/target.ts";
import { takeLock } from "./lock.ts";
import { DEFAULT_SCHEMA } from "./quoting.ts";

const FILE = /^environment_(\w+)\.duckdb$/;

/** The name by which SQL knows a database file, whether it is opened or attached. */
export function catalogName(path: string): string {
  const stem = basename(path).split(".").find(Boolean)!;
  return ["main", "temp", "system"].includes(stem) ? `${stem}_db` : stem;
}

/**
 * Each environment is a file. It lies beside the warehouse, where a production run finds it, unless the user may not
 * write there; then it is in the project.
 */
export function fileEnvironments(
  path: string,
  root: string,
  given: string | undefined,
  at: (path: string) => Target,
): Environments {
  const folders = given ? [given] : [`${path}.environments`, join(root, ".headrace", "environments", digest(path))];
  const pathsOf = (name: string): string[] => folders.map((folder) => join(folder, `environment_${name}.duckdb`));
  return {
    qualified: (table) => {
      const { schema = DEFAULT_SCHEMA } = table;
      return { ...table, schema: schema.includes(".") ? schema : `${catalogName(path)}.${schema}` };
    },
    target: (name) => at(pathsOf(name).find(existsSync) ?? pathsOf(name).find(isWritable) ?? pathsOf(name)[0]),
    list: () =>
      Promise.resolve(
        folders.filter(existsSync).flatMap((folder) =>
          readdirSync(folder).filter((file) => FILE.test(file))
            .map((file) => ({ name: FILE.exec(file)![1], writtenAt: statSync(join(folder, file)).mtimeMs }))
        ),
      ),
    async drop(name) {
      for (const file of pathsOf(name).filter((one) => existsSync(one) || existsSync(`${one}.lock`))) {
        using _lock = await takeLock(file, { mode: "write", wait: false });
        for (const suffix of ["", ".wal", ".tmp", ".readers", ".lock"]) {
          rmSync(file + suffix, { force: true, recursive: true });
        }
      }
    },
  };
}

function isWritable(path: string): boolean {
  if (!existsSync(path)) return isWritable(dirname(path));
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
