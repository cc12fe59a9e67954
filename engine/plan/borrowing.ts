import { prerequisitesOf } from "../graph/traversal.ts";
import { environmentsOf } from "../project/overlay.ts";
import type { Project } from "../project/project.ts";
import type { Ledger } from "../state/ledger.ts";
import { hasProductionCode } from "./decide_environment.ts";
import { borrowed } from "./next_state.ts";

/** Lays production's entries under an environment's own. */
export function borrowFrom(production: Ledger, project: Project, ledger: Ledger): void {
  const { qualified } = environmentsOf(project.overlay!.production.target);
  const entries = new Map(
    production.names().flatMap((name) => {
      const entry = production.get(name);
      return entry?.readable && project.assets.has(name) ? [[name, borrowed(entry, qualified(entry.state.table))]] : [];
    }),
  );
  ledger.production = entries;
  for (const [name, entry] of entries) if (!ledger.get(name)) ledger.suppose(name, entry);

  // What is borrowed is never loaded, so it needs no credentials.
  for (const asset of project.assets.values()) {
    const own = hasProductionCode(asset, entries.get(asset.name)) ? [] : asset.unsetVariables ?? [];
    const inherited = prerequisitesOf(asset).flatMap((name) => project.assets.get(name)!.missingEnv);
    asset.missingEnv = [...new Set([...own, ...inherited])];
  }
}
