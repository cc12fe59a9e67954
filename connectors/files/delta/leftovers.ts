import { listLog } from "../../../clients/delta/log.ts";
import { readSnapshot } from "../../../clients/delta/snapshot.ts";
import { hasWildcard } from "../../../clients/storage/glob.ts";
import { shownPath, type Storage } from "../../../clients/storage/mod.ts";
import { HeadraceError } from "../../../engine/base/errors.ts";
import type { LoadContext } from "../../../engine/graph/connector.ts";
import { namedFormat } from "../formats/kinds.ts";
import type { ListedFile } from "../inventory.ts";
import type { Options } from "../options.ts";

/** A file's name, and the folders of its partition and of the log above it. */
const BELOW_TABLE = /([/\\]([^/\\]+=[^/\\]*|_delta_log))*[/\\][^/\\]+$/;

/**
 * A Delta table's folder keeps files whose rows were deleted or written again. Throws if a pattern reaches into a
 * table that has any, since it would load those rows too.
 */
export async function requireNoDeltaLeftovers(
  files: ListedFile[],
  storage: Storage,
  options: Options,
  { root, localStaging }: LoadContext,
): Promise<void> {
  if (!hasWildcard(options.path)) return;
  const parquet = files.filter(({ name }) => namedFormat(name) === "parquet");
  for (const [path, inside] of Map.groupBy(parquet, (file) => file.path.replace(BELOW_TABLE, ""))) {
    // The account may be allowed to list only the pattern's own folder.
    const log = await listLog(storage, path).catch(() => []);
    if (log.length === 0) continue;
    const snapshot = await readSnapshot({ storage, path, localStaging: () => Promise.resolve(localStaging) }, log);
    const isCurrent = (file: ListedFile): boolean =>
      snapshot.files.has(file.path.slice(path.length + 1).replaceAll("\\", "/"));
    const hasDeletions = snapshot.files.values().some(({ deletionVector }) => deletionVector);
    if (snapshot.tombstones.size === 0 && !hasDeletions && inside.every(isCurrent)) continue;
    const table = shownPath(root, path);
    throw new HeadraceError(`${table} is a Delta table, and its files hold rows that the table no longer has`, {
      fix: `set "path" to "${table}", with no pattern, to read its current version`,
    });
  }
}
