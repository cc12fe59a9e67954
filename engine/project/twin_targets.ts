import { existsSync, realpathSync } from "node:fs";
import { HeadraceError } from "../base/errors.ts";
import type { Asset } from "../graph/asset.ts";
import type { Target } from "../warehouse/target.ts";
import { CONFIG_FILE } from "./config.ts";

export class TwinTargets extends HeadraceError {}

/** A warning if a build on one target would change the tables of the other. */
export function twinTargetsWarning(
  [name, target]: [string, Target],
  [otherName, other]: [string, Target],
  assets: Iterable<Asset>,
): HeadraceError | undefined {
  const at = { file: CONFIG_FILE };
  const both = `the targets ${name} and ${otherName}`;
  if (target.location !== ":memory:" && placeOf(target) === placeOf(other)) {
    const fix = "give each its own path or dataset";
    return new TwinTargets(`${both} are one place, ${target.location}, so a build on either changes both`, { at, fix });
  }
  if (target.lineageNamespace !== other.lineageNamespace || target.location === ":memory:") return undefined;
  const shared = [...assets].find(({ producer, table }) =>
    producer.kind !== "source" && target.relation(table) === other.relation(table)
  );
  return shared && new TwinTargets(`${both} both write ${shared.name} to ${target.relation(shared.table)}`, {
    at: shared.place,
    fix: "take its schema from a var, or leave it out",
  });
}

/** Two paths may lead to one file through a link. */
function placeOf({ location }: Target): string {
  return existsSync(location) ? realpathSync(location) : location;
}
