import { hash } from "node:crypto";
import type { Globals } from "../../engine/project/template/scope.ts";
import { type Dict, str, truthy, type Value } from "../../engine/project/template/values.ts";
import type { DbtContext } from "../context.ts";
import { columnsOf, isEphemeral, type Node, propertyOf } from "../node.ts";
import { type Attributes, dict } from "../values/object.ts";
import { Relation } from "../values/relation.ts";
import type { YamlNode } from "../yaml.ts";

/** A node's config with dbt's defaults. */
export function configOf({ kind, settings }: Node): Dict {
  const common = { enabled: true, tags: [], meta: new Map() };
  const placed = { ...common, alias: null, schema: null, database: null, group: null };
  const byKind: Record<string, Attributes> = {
    source: { ...common, event_time: null, freshness: null, loaded_at_field: null },
    test: {
      ...placed,
      materialized: "test",
      severity: "ERROR",
      fail_calc: "count(*)",
      warn_if: "!= 0",
      error_if: "!= 0",
      store_failures: null,
      store_failures_as: null,
      where: null,
      limit: null,
    },
  };
  const defaults = byKind[kind] ?? {
    ...placed,
    materialized: kind === "seed" || kind === "snapshot" ? kind : "view",
    on_schema_change: "ignore",
    on_configuration_change: "apply",
    lookback: 1n,
    ...Object.fromEntries(
      "incremental_strategy unique_key full_refresh event_time batch_size begin".split(" ").map((key) => [key, null]),
    ),
    ...Object.fromEntries("persist_docs quoting column_types grants".split(" ").map((key) => [key, new Map()])),
    docs: dict({ show: true, node_color: null }),
    contract: dict({ enforced: false, alias_types: true }),
    ...kind === "model" && { access: "protected" },
  };
  const hooks = (key: string): Value[] =>
    settings.items(key).map(({ value }) =>
      value instanceof Map ? value : dict({ sql: value, transaction: true, index: null })
    );
  const config = new Map([...dict(defaults), ...settings.toDict()]);
  if (!byKind[kind]) config.set("pre-hook", hooks("pre_hook")).set("post-hook", hooks("post_hook"));
  return config.set("enabled", settings.flag("enabled", true));
}

const CONSTRAINT = {
  name: null,
  expression: null,
  warn_unenforced: true,
  warn_unsupported: true,
  to: null,
  to_columns: [],
};

function constraintsOf(entry: YamlNode | undefined, more: Attributes = {}): Value[] {
  return (entry?.list("constraints") ?? []).map(({ value }) =>
    new Map([...dict({ type: null, ...CONSTRAINT, ...more }), ...value as Dict])
  );
}

function columnDict(name: string, column: YamlNode, globals: Globals): Dict {
  const field = (key: string): Value | undefined =>
    (column.get("config")?.get(key) ?? column.get(key))?.rendered(globals);
  const [meta, tags] = [field("meta") ?? new Map(), [field("tags") ?? []].flat()];
  return dict({
    name,
    description: field("description") ?? "",
    meta,
    data_type: field("data_type"),
    constraints: constraintsOf(column),
    quote: field("quote"),
    config: dict({ meta, tags }),
    tags,
    granularity: field("granularity"),
  });
}

/** As dbt infers it: from a constraint, or else from the tests for uniqueness, the best of which have one for NULL too. */
function primaryKeyOf(dbt: DbtContext, node: Node): Value[] {
  const isKey = (constraint: YamlNode): boolean => constraint.get("type")?.value === "primary_key";
  const declared = node.properties?.entry.list("constraints").find(isKey)?.get("columns")?.value ??
    [...columnsOf(node)].find(([, column]) => column.list("constraints").some(isKey))?.[0];
  if (declared) return [declared].flat();
  const tests = node.properties ? dbt.nodes.testsOn(node).map(({ details }) => details!.test_metadata as Dict) : [];
  const tested = (...types: string[]): Value[] =>
    tests.filter((test) => types.includes(str(test.get("name")!))).map((test) => test.get("kwargs") as Dict)
      .flatMap((args) => args.get("column_name") ?? args.get("combination_of_columns") ?? []);
  const unique = [...new Set(tested("unique", "unique_combination_of_columns"))];
  const present = unique.filter((name) => tested("not_null").includes(name));
  return (present.length > 0 ? present : unique).sort();
}

export function relationOf(dbt: DbtContext, { relation, quoting }: Node): Relation {
  return new Relation({ ...relation, quoting, quote: dbt.dialect.quote });
}

/** A node as `model` and `graph` have it. */
export function nodeDict(dbt: DbtContext, node: Node): Dict {
  const { kind, name, fqn, relation: { database, schema, identifier }, references, version, properties } = node;
  const config = configOf(node);
  const file = node.at.file.slice(node.package.base.length);
  const folder = node.package.allFolders().find((one) => file.startsWith(`${one}/`));
  const common = {
    database,
    schema,
    name,
    resource_type: kind,
    package_name: node.package.name,
    unique_id: node.id,
    fqn: [...fqn],
    path: kind === "source" || !folder ? file : file.slice(folder.length + 1),
    original_file_path: kind === "operation" ? `./${file}` : file,
    doc_blocks: [],
    config,
    tags: config.get("tags"),
    meta: config.get("meta"),
    description: propertyOf(node, "description") ?? "",
    columns: new Map([...columnsOf(node)].map(([key, column]) => [key, columnDict(key, column, properties!.globals)])),
    relation_name: isEphemeral(node) || !["model", "seed", "snapshot", "source"].includes(kind)
      ? null
      : relationOf(dbt, node).text,
    patch_path: properties && kind !== "source"
      ? `${node.package.name}://${properties.entry.at.file.slice(node.package.base.length)}`
      : null,
    unrendered_config: node.settings.toDict(),
  };
  if (kind === "source") return dict({ ...common, identifier, ...node.details });
  const parents = references.flatMap((one) => dbt.nodes.find(one, node.package.name)?.id ?? []);
  const named = (wanted: string): typeof references => references.filter((one) => one.kind === wanted);
  const deprecated = propertyOf(node, "deprecation_date");
  return dict({
    ...common,
    alias: identifier,
    build_path: null,
    checksum: dict({ name: "sha256", checksum: hash("sha256", node.source?.trim() ?? "", "hex") }),
    group: config.get("group"),
    docs: config.get("docs") ?? dict({ show: true, node_color: null }),
    raw_code: node.source?.trim() ?? "",
    depends_on: dict({ macros: [...node.macros], ...kind !== "seed" && { nodes: [...new Set(parents)] } }),
    ...kind !== "seed" && {
      language: file.endsWith(".py") ? "python" : "sql",
      refs: named("ref").map((one) => dict({ name: one.name, package: one.package, version: one.version })),
      sources: named("source").map((one) => one.name.split(".")),
      metrics: [],
      functions: [],
      contract: dict({
        enforced: truthy(node.settings.dict("contract").get("enforced")),
        alias_types: true,
        checksum: null,
      }),
    },
    ...kind === "model" && {
      access: config.get("access"),
      time_spine: properties?.entry.get("time_spine")?.value,
      primary_key: primaryKeyOf(dbt, node),
      constraints: constraintsOf(properties?.entry, { columns: [] }),
      version: version?.own,
      latest_version: version?.latest,
      deprecation_date: deprecated &&
        str(deprecated).replace(" ", "T").replace(/^[\d-]+$/, "$&T00:00:00").replace(/T[\d:.]+$/, "$&+00:00"),
    },
    ...node.details,
  });
}
