import type { SourceLocation } from "../engine/base/errors.ts";
import type { AssetOptions } from "../engine/graph/options.ts";
import type { Globals } from "../engine/project/template/scope.ts";
import type { Dependency } from "../engine/graph/asset.ts";
import { str, type Value } from "../engine/project/template/values.ts";
import type { ProjectFile } from "./project_file.ts";
import { reportOptions } from "./report_meta.ts";
import type { Policy } from "./values/relation.ts";
import type { Settings } from "./settings.ts";
import type { YamlNode } from "./yaml.ts";

/** A table's name as dbt has it. */
export interface TablePath {
  database: string;
  schema: string;
  identifier: string;
}

/** A call of `ref()` or `source()`. */
export interface Reference {
  kind: "ref" | "source";
  /** For a source, `source.table`. */
  name: string;
  package?: string;
  version?: Value;
  at: SourceLocation;
}

/** A model, seed, snapshot, source table or test of the dbt project, or something else that has Jinja. */
export interface Node {
  kind: "model" | "seed" | "snapshot" | "source" | "test" | "unit_test" | "analysis" | "operation";
  name: string;
  /** dbt's `unique_id`. */
  id: string;
  package: ProjectFile;
  /** The package's name, the folders, and the name. */
  fqn: string[];
  at: SourceLocation;
  settings: Settings;
  /** Its item in a properties file, and what Jinja sees there. */
  properties?: { entry: YamlNode; globals: Globals };
  /** The text of its SQL file. */
  source?: string;
  /** Renders its SQL. */
  run?(globals: Globals): Value;
  relation: TablePath;
  quoting: Policy;
  /** The name of its asset. */
  asset: string;
  version?: { own: Value; latest: Value };
  /** For a source that is files: the SQL that reads them. */
  external?: string;
  /** What its Jinja named while it was parsed. */
  references: Reference[];
  /** The ids of the macros that it calls itself. */
  macros: Set<string>;
  /** What `graph` tells of this kind of node alone. */
  details?: Record<string, Value>;
}

export function isEphemeral({ kind, settings }: Node): boolean {
  return kind === "model" && settings.text("materialized") === "ephemeral";
}

/** dbt allows capitals, dots and more in names, and an asset's name is snake_case. */
export function assetName(name: string): string {
  const snake = name.toLowerCase().replace(/[^a-z0-9_]/g, "_");
  return /^[a-z]/.test(snake) ? snake : `dbt_${snake}`;
}

export function dependency(asset: string, line?: number): Dependency {
  return { asset, lookback: 0, lookahead: 0, all: false, line };
}

/** A field of the node's properties, rendered. */
export function propertyOf({ properties }: Node, key: string): Value | undefined {
  return properties?.entry.get(key)?.rendered(properties.globals);
}

/** The columns in the node's properties, by their names. */
export function columnsOf({ properties }: Node): Map<string, YamlNode> {
  const columns = properties?.entry.list("columns") ?? [];
  return new Map(columns.map((column) => [column.requiredText("name", properties!.globals), column]));
}

/** The options that describe a node's asset. */
export function describedOptions(node: Node): AssetOptions {
  const columns = [...columnsOf(node)].flatMap(([name, column]) => {
    const description = column.text("description", node.properties!.globals)?.trim();
    return description ? [[name, description]] : [];
  });
  const tags = node.settings.names("tags");
  return {
    name: node.asset,
    description: str(propertyOf(node, "description") ?? "").trim() || undefined,
    columnDescriptions: columns.length > 0 ? Object.fromEntries(columns) : undefined,
    tags: tags.length > 0 ? tags : undefined,
    ...reportOptions(node.settings),
  };
}
