import type { Request } from "../plan/request.ts";
import { inRange, isTimed } from "../table/partitions.ts";
import type { Snapshot } from "./session.ts";

/** A warning if the request's dates select no partition of these assets. Their loads must have happened. */
export function emptyRangeWarnings(
  { project, ledger }: Snapshot,
  names: readonly string[],
  { from, to }: Request,
): string[] {
  if (!from && !to) return [];
  const partitioned = names.filter((name) => project.assets.get(name)!.partitioning);
  if (partitioned.length === 0) return ["the dates have no effect, since no selected asset is partitioned"];
  const keys = partitioned.flatMap((name) => ledger.get(name)?.filledKeys() ?? []).filter(isTimed).sort();
  if (keys.some((key) => inRange(key, { from, to }))) return [];
  const asked = [from && `from ${from}`, to && `${from ? "" : "up "}to ${to}`].filter(Boolean).join(" ");
  const known = keys.length > 0 ? `\n  the data runs from ${keys[0]} to ${keys.at(-1)}` : "";
  return [`the selection has no data ${asked}${known}`];
}
