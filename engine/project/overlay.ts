import { UsageError } from "../base/errors.ts";
import type { Asset } from "../graph/asset.ts";
import type { Environments, Target } from "../warehouse/target.ts";
import type { Project } from "./project.ts";

export function environmentsOf({ environments, location }: Target): Environments {
  if (environments) return environments;
  throw new UsageError(`the warehouse ${location} cannot have environments`, { fix: "give the target a path" });
}

export function requireEnvironmentName(name: string): string {
  if (/^[a-z\d_]{1,60}$/.test(name)) return name;
  const nearest = name.toLowerCase().replace(/[^a-z\d]+/g, "_").slice(0, 60) || "dev";
  throw new UsageError(`"${name}" cannot name an environment`, {
    fix: `use up to 60 lower-case letters, digits and _, such as ${nearest}`,
  });
}

/**
 * The project as it runs in an environment. Each table is named after its asset, in the environment's own schema, and
 * nothing that reaches outside the warehouse is left: no export, alert, lineage event or hook.
 */
export function inEnvironment(production: Project, name: string): Project {
  const environments = environmentsOf(production.target);
  const overlaid = (asset: Asset): Asset => {
    const { producer, hooks } = asset;
    const table = producer.kind === "source" ? environments.qualified(asset.table) : { name: asset.name };
    return {
      ...asset,
      table,
      declaredTable: asset.table,
      producer: producer.kind === "source" ? { ...producer, table } : producer,
      options: { ...asset.options, export: undefined, refresh: undefined },
      // Leaving these out would give other rows in silence, so they stay, and fail when they try to write.
      hooks: hooks?.changeRows ? hooks : undefined,
    };
  };
  const { config } = production;
  return {
    ...production,
    overlay: { name, production },
    target: environments.target(requireEnvironmentName(name)),
    assets: new Map([...production.assets].map(([key, asset]) => [key, overlaid(asset)])),
    config: { ...config, alerts: [], openLineage: undefined, schedule: { ...config.schedule, heartbeat: undefined } },
    hooks: undefined,
  };
}
