import type { Asset } from "../graph/asset.ts";
import { reachable } from "../graph/traversal.ts";
import type { Project } from "../project/project.ts";
import type { LedgerView } from "../state/ledger.ts";
import { unconfiguredText } from "./request.ts";

/**
 * The error of an asset that has rows and is now unconfigured, as when a secret was lost. Passing over it would leave
 * those rows to go stale in silence. Only the most upstream such asset has the error; it blocks the others.
 */
export function lostConfiguration({ assets }: Project, ledger: LedgerView, asset: Asset): string | undefined {
  const isLost = (name: string): boolean =>
    assets.get(name)!.missingEnv.length > 0 && ledger.get(name)?.readable === true;
  const parentsOf = (name: string): string[] => assets.get(name)!.deps.map((dep) => dep.asset);
  if (!isLost(asset.name) || reachable(parentsOf(asset.name), parentsOf).values().some(isLost)) return undefined;
  return `${asset.name} has rows from earlier runs, but ${unconfiguredText(asset.missingEnv)}\n` +
    `  set ${
      asset.missingEnv.length > 1 ? "them" : "it"
    } in the environment or in .env, or leave the asset out with --exclude ${asset.name}+`;
}
