import { UsageError } from "../engine/base/errors.ts";
import type { AssetDraft } from "../engine/graph/asset.ts";
import { type FreshnessPolicy, freshnessSchema } from "../engine/graph/schedule_options.ts";
import type { DbtContext } from "./context.ts";
import { newNode } from "./discover.ts";
import { own, str, type Value } from "../engine/project/template/values.ts";
import { assetName, describedOptions, isEphemeral, type Node } from "./node.ts";
import { inspectKeys, type PropertiesItem } from "./properties.ts";
import { Settings } from "./settings.ts";
import type { YamlNode } from "./yaml.ts";
import { ignored, unsupported } from "./unsupported.ts";

/** Configs that may also stand directly under a source or a table. */
const BARE_CONFIGS = ["freshness", "loaded_at_field", "loaded_at_query", "tags", "meta"];
const PERIODS: Record<string, string> = { minute: "m", hour: "h", day: "d" };

/** Finds the source tables. A table that the project itself writes resolves to the asset that writes it. */
export function discoverSources(dbt: DbtContext, items: Iterable<PropertiesItem>): Node[] {
  const { target, diagnostics } = dbt;
  const keyOf = ({ relation }: Node): string => target.keyOf(relation);
  const writers = new Map([...dbt.nodes.values()].filter((node) => !isEphemeral(node)).map((n) => [keyOf(n), n.asset]));
  const taken = new Set([...dbt.nodes.values()].map(({ asset }) => asset));
  for (const item of items) {
    diagnostics.attempt(item.entry.at, () => {
      inspectKeys(dbt, item.entry, [...BARE_CONFIGS, "tables", "database", "schema", "project", "dataset", "loader"]);
      for (const table of item.entry.list("tables")) {
        const node = sourceNode(dbt, item, table);
        const key = `${item.name}.${node.name}`;
        if (dbt.sources.has(key)) throw new UsageError(`the source ${key} is declared twice`, { at: table.at });
        if (!node.settings.flag("enabled", true)) {
          dbt.disabled.add(key);
          continue;
        }
        let name = assetName(key);
        while (taken.has(name)) name = `source_${name}`;
        taken.add(name);
        dbt.sources.set(key, { ...node, asset: writers.get(keyOf(node)) ?? name });
      }
    });
  }
  return [...dbt.sources.values()];
}

function sourceNode(dbt: DbtContext, { entry: source, name, folders }: PropertiesItem, table: YamlNode): Node {
  const { globals } = dbt;
  const node = newNode(dbt, "source", [...folders, name, table.requiredText("name", globals)], table.at);
  const { settings } = node;
  for (const { fields } of [source, table]) {
    const wider = settings.get("freshness");
    settings.setFields([...fields].filter(([key]) => BARE_CONFIGS.includes(key)), globals);
    settings.setFields(fields.get("config")?.fields, globals);
    const narrower = settings.get("freshness");
    if (wider instanceof Map && narrower instanceof Map) {
      settings.set("freshness", new Map([...wider, ...narrower]), settings.at("freshness"));
    }
  }
  inspectKeys(dbt, table, [...BARE_CONFIGS, "identifier"]);
  const relation = {
    database: source.text("database", globals) ?? source.text("project", globals) ?? dbt.target.database,
    schema: source.text("schema", globals) ?? source.text("dataset", globals) ?? name,
    identifier: table.text("identifier", globals) ?? node.name,
  };
  return { ...node, properties: table, relation };
}

/** A node for an asset of `assets/`, so that `ref()` finds it by name and `source()` by its table. */
export function declaredNode({ target, project }: DbtContext, { options, place, producer }: AssetDraft): Node {
  const { name } = options;
  const table = producer.kind === "source" ? producer.table : { schema: options.schema, name: options.alias ?? name };
  const relation = target.relationOf(table);
  return {
    kind: "model",
    name,
    fqn: [project.name, name],
    at: place,
    settings: new Settings(place),
    relation,
    asset: name,
  };
}

/** A source table gets an asset only if it is read, tested or has a freshness policy. Otherwise it need not exist. */
export function sourceDraft(
  dbt: DbtContext,
  node: Node,
  isRead: boolean,
  drafts: readonly AssetDraft[],
): AssetDraft | undefined {
  const { settings, at } = node;
  const freshness = freshnessOf(dbt, settings);
  if (!isRead && !freshness) return undefined;
  settings.inspect(dbt.diagnostics);
  if (settings.get("external_location") ?? settings.dict("meta").get("external_location")) {
    throw unsupported("external_location", at, "load the files with files() in assets/, into this source's table");
  }
  if (node.relation.identifier.endsWith("*")) throw unsupported("wildcard tables", at, "read them through a view");
  const writer = drafts.find(({ options }) => options.name === node.asset);
  if (writer) return void (writer.options.freshness ??= freshness);
  const table = dbt.target.tableOf(node.relation, at);
  const options = { ...describedOptions(node, dbt.globals), freshness };
  return { options, place: at, producer: { kind: "source", table }, deps: [], code: table };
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
