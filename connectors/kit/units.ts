import { posix } from "node:path";
import { UsageError } from "../../engine/base/errors.ts";
import { didYouMean } from "../../engine/base/suggest.ts";
import { listKeys } from "../../engine/table/partitions.ts";

/** The one of these files or deliveries that a user means: by its whole name, or by the end of its path. */
export function findUnit(given: string, units: readonly string[], noun: string): string {
  if (units.includes(given)) return given;
  const path = posix.normalize(given.replaceAll("\\", "/"));
  const found = units.includes(path) ? [path] : units.filter((unit) => unit.endsWith(`/${path}`));
  if (found.length === 1) return found[0];
  throw found.length > 1
    ? new UsageError(`"${given}" could be ${listKeys(found)}`, { fix: "give more of its path" })
    : new UsageError(`no ${noun} "${given}" is loaded`, {
      fix: didYouMean(given, units) ?? "runs shows what each run loaded",
    });
}
