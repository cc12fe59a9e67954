import type { SourceLocation } from "../engine/base/errors.ts";
import type { AssetOptions } from "../engine/graph/options.ts";
import type { Globals } from "../engine/project/template/scope.ts";
import type { Value } from "../engine/project/template/values.ts";
import type { Settings } from "./settings.ts";
import type { YamlNode } from "./yaml.ts";

/** A table's name as dbt has it. */
export interface Relation {
  database: string;
  schema: string;
  identifier: string;
}

/** A model, seed, snapshot, source table or test of the dbt project. */
export interface Node {
  kind: "model" | "seed" | "snapshot" | "source" | "test";
  name: string;
  /** The project's name, the folders, and the name. */
  fqn: string[];
  at: SourceLocation;
  settings: Settings;
  /** Its item in a properties file. */
  properties?: YamlNode;
  /** The text of its SQL file. */
  source?: string;
  /** Renders its SQL. */
  run?(globals: Globals): Value;
  relation: Relation;
  /** The name of its asset. */
  asset: string;
}

export function isEphemeral({ kind, settings }: Node): boolean {
  return kind === "model" && settings.text("materialized") === "ephemeral";
}

/** dbt allows capitals, dots and more in names, and an asset's name is snake_case. */
export function assetName(name: string): string {
  const snake = name.toLowerCase().replace(/[^a-z0-9_]/g, "_");
  return /^[a-z]/.test(snake) ? snake : `dbt_${snake}`;
}

/** The options that describe a node's asset. */
export function describedOptions({ asset, properties, settings }: Node, globals: Globals): AssetOptions {
  const columns = (properties?.list("columns") ?? []).flatMap((column) => {
    const description = column.text("description", globals)?.trim();
    return description ? [[column.requiredText("name", globals), description]] : [];
  });
  const tags = [...new Set(settings.names("tags"))];
  return {
    name: asset,
    description: properties?.text("description", globals)?.trim() || undefined,
    columnDescriptions: columns.length > 0 ? Object.fromEntries(columns) : undefined,
    tags: tags.length > 0 ? tags : undefined,
  };
}
