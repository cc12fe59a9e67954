import { UsageError } from "../engine/base/errors.ts";
import type { AssetDraft } from "../engine/graph/asset.ts";
import { type FreshnessPolicy, freshnessSchema } from "../engine/graph/schedule_options.ts";
import { braceFormat, percentFormat } from "../engine/project/template/jinja2/formats.ts";
import { type Dict, fail, own, str, type Value } from "../engine/project/template/values.ts";
import { SqlTemplate } from "../engine/sql/template.ts";
import type { DbtContext } from "./context.ts";
import { newNode } from "./discover.ts";
import { timePartitioning } from "./models/layout.ts";
import { checksumOf } from "./models/untracked_inputs.ts";
import { assetName, describedOptions, type Node } from "./node.ts";
import { inspectKeys, type PropertiesItem } from "./properties.ts";
import { Settings } from "./settings.ts";
import { ignored, unsupported } from "./unsupported.ts";
import { dict } from "./values/object.ts";
import { ALL_PARTS, withPolicy } from "./values/relation.ts";
import { YamlNode } from "./yaml.ts";

/** Configs that may also stand directly under a source or a table. */
const BARE_CONFIGS = ["freshness", "loaded_at_field", "loaded_at_query", "tags", "meta"];
const SOURCE_KEYS = [...BARE_CONFIGS, "tables", "database", "schema", "project", "dataset", "loader", "overrides"];
const PERIODS: Record<string, string> = { minute: "m", hour: "h", day: "d" };
/** Holds a view for each source that is files. */
const FILES_SCHEMA = "_headrace_sources";

/** Finds the source tables. A table that the project itself writes resolves to the asset that writes it. */
export function discoverSources(dbt: DbtContext, items: readonly PropertiesItem[]): Node[] {
  const { nodes, diagnostics } = dbt;
  const taken = new Set(nodes.all.map(({ asset }) => asset));
  const sources: Node[] = [];
  for (const declared of items.filter(({ entry }) => !entry.get("overrides"))) {
    diagnostics.attempt(declared.entry.at, () => {
      inspectKeys(dbt, declared, SOURCE_KEYS);
      const item = overridden(declared, items);
      for (const table of item.entry.list("tables")) {
        const node = sourceNode(dbt, item, table);
        if (!node.settings.flag("enabled", true)) {
          nodes.addDisabled(node);
          continue;
        }
        const key = `${item.name}.${node.name}`;
        node.asset = assetName(key);
        while (taken.has(node.asset)) node.asset = `source_${node.asset}`;
        taken.add(node.asset);
        if (node.external) {
          node.relation = { database: dbt.target.database, schema: FILES_SCHEMA, identifier: node.asset };
        }
        node.asset = nodes.at(node.relation)?.asset ?? node.asset;
        if (nodes.add(node)) throw new UsageError(`the source ${key} is declared twice`, { at: table.at });
        sources.push(node);
      }
    });
  }
  return sources;
}

/** A package's source, with what another project says of it under `overrides`. */
function overridden(item: PropertiesItem, items: readonly PropertiesItem[]): PropertiesItem {
  const { entry } =
    items.find((other) =>
      other.name === item.name && other.entry.get("overrides")?.value === item.owner.project.name
    ) ?? {};
  if (!entry) return item;
  const tables = item.entry.list("tables").map((table) =>
    table.with(
      entry.list("tables").find((other) => other.get("name")?.value === table.get("name")?.value)?.fields ?? [],
    )
  );
  return { ...item, entry: item.entry.with([...entry.fields, ["tables", YamlNode.listing(tables, entry.at)]]) };
}

function sourceNode(dbt: DbtContext, { entry: source, name, folders, owner }: PropertiesItem, table: YamlNode): Node {
  const { globals } = owner;
  const node = newNode(dbt, owner, "source", [...folders, name, table.requiredText("name", globals)], table.at);
  const { settings } = node;
  for (const { fields } of [source, table]) {
    const wider = settings.get("freshness");
    settings.setFields([...fields].filter(([key]) => BARE_CONFIGS.includes(key)), globals, "properties");
    settings.setFields(fields.get("config")?.fields, globals, "properties");
    const narrower = settings.get("freshness");
    if (wider instanceof Map && narrower instanceof Map) {
      settings.set("freshness", new Map([...wider, ...narrower]), settings.at("freshness"), "properties");
    }
  }
  inspectKeys(dbt, { entry: table, owner }, [...BARE_CONFIGS, "identifier", "external"]);
  node.id = `source.${owner.project.name}.${name}.${node.name}`;
  node.properties = { entry: table, globals };
  node.quoting = [source, table].reduce(
    (policy, one) => withPolicy(policy, one.get("quoting")?.rendered(globals)),
    ALL_PARTS,
  );
  node.relation = {
    database: source.text("database", globals) ?? source.text("project", globals) ?? dbt.target.database,
    schema: source.text("schema", globals) ?? source.text("dataset", globals) ?? name,
    identifier: table.text("identifier", globals) ?? node.name,
  };
  const limit = (key: string): Value =>
    new Map([...dict({ count: null, period: null }), ...settings.dict("freshness").get(key) as Dict ?? []]);
  const isOff = settings.get("freshness") === undefined && settings.toDict().has("freshness");
  node.details = {
    ...node.relation,
    source_name: name,
    source_description: source.text("description", globals) ?? "",
    source_meta: source.get("meta")?.value ?? new Map(),
    loader: source.text("loader", globals) ?? "",
    loaded_at_field: settings.get("loaded_at_field") ?? null,
    freshness: isOff ? null : dict({
      warn_after: limit("warn_after"),
      error_after: limit("error_after"),
      filter: settings.dict("freshness").get("filter"),
    }),
    external: table.get("external")?.rendered(globals) ?? null,
  };
  node.external = dbt.target.adapter.readsFiles ? externalLocation(node) : undefined;
  return node;
}

/** The SQL that reads a source's files, with the fields in its `external_location` filled in. */
function externalLocation({ name, relation, settings }: Node): string | undefined {
  const fields = new Map([...dict({ name, ...relation }), ...settings.dict("meta"), ...settings.toDict()]) as Map<
    string,
    Value
  >;
  if (!fields.has("external_location")) return undefined;
  const [written, formatter] = [str(fields.get("external_location")!), fields.get("formatter") ?? "newstyle"];
  const location = formatter === "newstyle"
    ? braceFormat(written, [], fields)
    : formatter === "oldstyle"
    ? percentFormat(written, fields)
    : written.replace(/\$(?:\$|(\w+)|\{(\w+)\})/g, (_, bare, braced) =>
      bare ?? braced ? str(fields.get(bare ?? braced) ?? fail(`${bare ?? braced} is not set`)) : "$");
  return location.includes("(") || location.startsWith("'") ? location : `'${location.replaceAll("'", "''")}'`;
}

/** A node for an asset of `assets/`, so that `ref()` finds it by name and `source()` by its table. */
export function declaredNode({ target, project, quoting }: DbtContext, { options, place, producer }: AssetDraft): Node {
  const { name } = options;
  const table = producer.kind === "source" ? producer.table : { schema: options.schema, name: options.alias ?? name };
  return {
    kind: "model",
    name,
    id: `model.${project.name}.${name}`,
    package: project,
    fqn: [project.name, name],
    at: place,
    settings: new Settings(place),
    relation: target.relationOf(table),
    quoting,
    asset: name,
    references: [],
    macros: new Set(),
  };
}

/** How the project uses a source table: its SQL reads it, it only names it, or neither. */
export type SourceUse = "read" | "named" | undefined;

/** A source table gets an asset only if it is used or has a freshness policy. Unless it is read, it need not exist. */
export function sourceDraft(
  dbt: DbtContext,
  node: Node,
  use: SourceUse,
  drafts: readonly AssetDraft[],
): AssetDraft | undefined {
  const { settings, at } = node;
  const freshness = freshnessOf(dbt, settings);
  if (!use && !freshness) return undefined;
  settings.inspect(dbt.diagnostics, !node.package.base && !node.external);
  if (settings.dict("meta").has("plugin")) throw unsupported("plugins", at);
  const writer = drafts.find(({ options }) => options.name === node.asset);
  if (writer) {
    writer.options.partitionBy ??= timePartitioning(dbt, node);
    return void (writer.options.freshness ??= freshness);
  }
  const options = { ...describedOptions(node), freshness, partitionBy: timePartitioning(dbt, node) };
  if (node.external) return filesDraft(dbt, node, options);
  const { database, schema, identifier: name } = node.relation;
  const table = use === "read" || dbt.target.isOwn(database)
    ? dbt.target.tableOf(node.relation, at)
    : { schema: `${database}.${schema}`, name };
  const producer = { kind: "source", table, optional: use !== "read", isRolling: true } as const;
  return { options, place: at, producer, deps: [], code: table };
}

/** A view over the files. Their checksum is its version, so it is hashed again, and its readers built, when they change. */
function filesDraft(dbt: DbtContext, { external, at }: Node, options: AssetDraft["options"]): AssetDraft {
  const query = `select * from ${external}`;
  const producer = { kind: "sql", sql: new SqlTemplate(query, [], dbt.dialect), view: true } as const;
  return {
    options: { ...options, schema: FILES_SCHEMA },
    place: at,
    producer,
    deps: [],
    code: query,
    template: { render: async (warehouse) => ({ producer, code: [query, await checksumOf(dbt, warehouse, query)] }) },
  };
}

function freshnessOf({ diagnostics }: DbtContext, settings: Settings): FreshnessPolicy | undefined {
  const policy = settings.dict("freshness");
  const at = settings.at("freshness");
  const duration = (limit: Value | undefined): string | undefined => {
    const { count, period } = Object.fromEntries(limit instanceof Map ? limit : []);
    return count === undefined || count === null ? undefined : `${str(count)}${own(PERIODS, String(period)) ?? "?"}`;
  };
  const [warnAfter, errorAfter] = [duration(policy.get("warn_after")), duration(policy.get("error_after"))];
  if (!warnAfter && !errorAfter) return undefined;
  if (policy.get("filter")) diagnostics.addWarning(ignored("the filter of freshness: every row counts", at));
  const written = settings.text("loaded_at_field");
  const field = /^["`]?(\w+)["`]?$/.exec(written ?? "")?.[1];
  if (written && !field) {
    const what = "an expression as loaded_at_field: age counts from the last change that it saw";
    diagnostics.addWarning(ignored(what, settings.at("loaded_at_field"), "name a column"));
  }
  const parsed = freshnessSchema.safeParse({ warnAfter, errorAfter, field });
  if (parsed.success) return parsed.data;
  throw new UsageError("the source's freshness is not valid", {
    at,
    fix:
      "give each limit a count above 0 and a period of minute, hour or day, with warn_after no longer than error_after",
  });
}
