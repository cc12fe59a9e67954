import { type Dict, itemsOf, str, type Value } from "../engine/project/template/values.ts";
import type { DbtContext } from "./context.ts";
import { nodeDict } from "./context/graph.ts";
import { NodeRenderer } from "./context/renderer.ts";
import { newNode } from "./discover.ts";
import { renderText } from "./jinja.ts";
import type { Node } from "./node.ts";
import type { Properties, PropertiesItem } from "./properties.ts";
import { type Attributes, dict } from "./values/object.ts";

/** The nodes that an exposure or a semantic model names with `ref()` and `source()`. */
export function namedBy(dbt: DbtContext, { entry, name, owner }: PropertiesItem): Node[] {
  const node = newNode(dbt, owner, "operation", [name], entry.at);
  const written = [...entry.list("depends_on"), ...entry.get("model") ? [entry.get("model")!] : []];
  for (const { value, at } of written) {
    new NodeRenderer(dbt, node).run((globals) => renderText(`{{ ${str(value)} }}`, globals, at));
  }
  return node.references.flatMap((reference) => dbt.nodes.find(reference, owner.project.name) ?? []);
}

/** dbt's `graph`. */
export function graphOf(dbt: DbtContext, properties: Properties): Dict {
  const nodes = (isSource: boolean): Dict =>
    new Map(
      dbt.nodes.all.filter(({ kind }) => (kind === "source") === isSource).map((
        node,
      ) => [node.id, nodeDict(dbt, node)]),
    );
  const section = (kind: string, items: PropertiesItem[], more: (item: PropertiesItem) => Attributes): Dict =>
    new Map(
      items.filter(({ entry, owner }) => entry.get("config")?.get("enabled")?.rendered(owner.globals) !== false).map(
        (item) => {
          const { entry, name, owner: { project, globals }, folders } = item;
          const file = entry.at.file.slice(project.base.length);
          const id = `${kind}.${project.name}.${name}`;
          const [meta, tags] = ["meta", "tags"].map((key) => (entry.get("config")?.get(key) ?? entry.get(key))?.value);
          const described = { meta: meta ?? new Map(), tags: [tags ?? []].flat() };
          return [
            id,
            new Map([
              ...entry.value as Dict,
              ...dict({
                ...described,
                config: dict({ enabled: true, ...described }),
                unique_id: id,
                resource_type: kind,
                package_name: project.name,
                original_file_path: file,
                path: [...folders, file.split("/").at(-1)].join("/"),
                fqn: [project.name, ...folders, name],
                description: entry.text("description", globals) ?? "",
                label: entry.text("label", globals),
                ...more(item),
              }),
            ]),
          ];
        },
      ),
    );
  const dependsOn = (ids: string[]): Value => dict({ macros: [], nodes: [...new Set(ids)] });
  const idOf = (kind: string, items: PropertiesItem[], is: (item: PropertiesItem) => boolean): string[] =>
    items.filter(is).map(({ owner, name }) => `${kind}.${owner.project.name}.${name}`);
  const metricIds = (names: Value[]): string[] =>
    names.flatMap((name) => idOf("metric", properties.metrics, (one) => one.name === name));
  const ownerOf = ({ entry }: PropertiesItem): Value =>
    new Map([...dict({ email: null, name: null }), ...entry.get("owner")?.value as Dict ?? []]);
  return dict({
    nodes: nodes(false),
    sources: nodes(true),
    exposures: section("exposure", properties.exposures, (item) => {
      const metrics = item.entry.list("depends_on").flatMap(({ value }) =>
        /^\s*metric\(.*?(\w+)['"]\s*\)/.exec(str(value))?.[1] ?? []
      );
      const parents = namedBy(dbt, item).toSorted((a, b) => Number(b.kind === "source") - Number(a.kind === "source"));
      const [url, maturity] = ["url", "maturity"].map((key) => item.entry.text(key, item.owner.globals));
      return {
        url,
        maturity,
        owner: ownerOf(item),
        depends_on: dependsOn([...parents.map(({ id }) => id), ...metricIds(metrics)]),
      };
    }),
    metrics: section("metric", properties.metrics, ({ entry }) => {
      const params = metricParameters(entry.get("type_params")?.value as Dict ?? new Map());
      const names = (...keys: string[]): Value[] =>
        keys.flatMap((key) => [params.get(key) ?? []].flat()).map((one) => (one as Dict).get("name")!);
      const models = idOf(
        "semantic_model",
        properties.semantic_models,
        (one) => one.entry.list("measures").some((measure) => names("measure").includes(measure.get("name")!.value)),
      );
      return {
        type_params: params,
        filter: filterOf(entry.get("filter")?.value),
        depends_on: dependsOn([...models, ...metricIds(names("numerator", "denominator", "metrics"))]),
      };
    }),
    semantic_models: section(
      "semantic_model",
      properties.semantic_models,
      (item) => ({ depends_on: dependsOn(namedBy(dbt, item).map(({ id }) => id)) }),
    ),
    saved_queries: section("saved_query", properties.saved_queries, () => ({})),
    groups: section("group", properties.groups, (item) => ({ owner: ownerOf(item) })),
    functions: new Map(),
  });
}

function filterOf(given: Value = null): Value {
  return given && dict({ where_filters: [given].flat().map((text) => dict({ where_sql_template: text })) });
}

/** A metric's `type_params`, in which an input that is only named becomes a dict. */
function metricParameters(given: Dict): Dict {
  const input = (value: Value | undefined, defaults: Attributes): Value => {
    if (!value) return null;
    const fields: Dict = value instanceof Map ? value : dict({ name: value });
    return new Map([...dict({ name: null, filter: null, alias: null, ...defaults }), ...fields, [
      "filter",
      filterOf(fields.get("filter")),
    ]]);
  };
  const window = /^(\d+) (\w+?)s?$/.exec(str(given.get("window") ?? "")) ?? undefined;
  const metric = (value: Value | undefined): Value => input(value, { offset_window: null, offset_to_grain: null });
  return new Map([
    ...dict({
      expr: null,
      window: null,
      grain_to_date: null,
      conversion_type_params: null,
      cumulative_type_params: null,
    }),
    ...given,
    ...dict({
      measure: input(given.get("measure"), { join_to_timespine: false, fill_nulls_with: null }),
      window: window && dict({ count: BigInt(window[1]), granularity: window[2] }),
      numerator: metric(given.get("numerator")),
      denominator: metric(given.get("denominator")),
      metrics: itemsOf(given.get("metrics") ?? []).map(metric),
    }),
  ]);
}
