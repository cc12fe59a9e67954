import { listLog } from "../../../clients/delta/log.ts";
import { readSnapshot } from "../../../clients/delta/snapshot.ts";
import { hasWildcard } from "../../../clients/storage/glob.ts";
import { locate, shownPath } from "../../../clients/storage/mod.ts";
import { HeadraceError } from "../../../engine/base/errors.ts";
import type { LoadContext } from "../../../engine/graph/connector.ts";
import { namedFormat } from "../formats/kinds.ts";
import type { Inventory, ListedFile } from "../inventory.ts";
import type { Options } from "../options.ts";

/** A file's name, and the folders of its partition and of the log above it. */
const BELOW_TABLE = /([/\\]([^/\\]+=[^/\\]*|_delta_log))*[/\\][^/\\]+$/;

/**
 * A Delta table's folder keeps files whose rows were deleted or written again. Throws if loading from a table by a
 * pattern would leave the asset with such rows: those of a file that matches, or of one that it loaded earlier.
 */
export async function requireNoDeltaLeftovers(
  wanted: ListedFile[],
  { storage, files, records, removed }: Inventory,
  options: Options,
  { root, localStaging }: LoadContext,
): Promise<void> {
  if (!hasWildcard(options.path)) return;
  const tableOf = (path: string): string => path.replace(BELOW_TABLE, "");
  const parquet = wanted.filter(({ name }) => namedFormat(name) === "parquet");
  for (const path of new Set(parquet.map((file) => tableOf(file.path)))) {
    // The account may be allowed to list only the pattern's own folder.
    const log = await listLog(storage, path).catch(() => []);
    if (log.length === 0) continue;
    const snapshot = await readSnapshot({ storage, path, localStaging: () => Promise.resolve(localStaging) }, log);
    const isCurrent = (file: string): boolean => {
      const add = snapshot.files.get(file.slice(path.length + 1).replaceAll("\\", "/"));
      return add !== undefined && !add.deletionVector;
    };
    const kept = new Set(records.keys()).difference(new Set(removed));
    const held = [...files.map((file) => file.path), ...kept.values().map((unit) => locate(root, unit))];
    if (held.filter((file) => tableOf(file) === path && namedFormat(file) === "parquet").every(isCurrent)) continue;
    const table = shownPath(root, path);
    throw new HeadraceError(`${table} is a Delta table, and its files hold rows that the table no longer has`, {
      fix: `set "path" to "${table}", with no pattern, to read its current version`,
    });
  }
}
