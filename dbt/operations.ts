import { UsageError } from "../engine/base/errors.ts";
import { didYouMean } from "../engine/base/suggest.ts";
import type { TemplateWarehouse } from "../engine/graph/template.ts";
import type { ProjectExtensions } from "../engine/project/project.ts";
import { call } from "../engine/project/template/expressions.ts";
import { located } from "../engine/project/template/scope.ts";
import { type Dict, mapValue, str, Tuple, type Value } from "../engine/project/template/values.ts";
import type { AssetResult } from "../engine/state/run_report.ts";
import type { DbtContext, Package } from "./context.ts";
import { nodeDict } from "./context/graph.ts";
import { NodeRenderer } from "./context/renderer.ts";
import { newNode, parse } from "./discover.ts";
import { runHook } from "./hooks.ts";
import { renderText } from "./jinja.ts";
import { renderLogging } from "./models/late.ts";
import { isEphemeral, type Node } from "./node.ts";
import { dict } from "./values/object.ts";
import { parseYaml } from "./yaml.ts";

/** `on-run-start` and `on-run-end`. As in dbt, those of the packages come first, by name. */
export function runHooksOf(dbt: DbtContext): ProjectExtensions["hooks"] {
  const [root, ...others] = dbt.packages.values();
  const owners = [...others.sort((a, b) => a.project.name < b.project.name ? -1 : 1), root];
  const [start, end] = ["on-run-start", "on-run-end"].map((key) =>
    owners.flatMap((owner) => operationsOf(dbt, owner, key))
  );
  const run = async (nodes: Node[], warehouse: TemplateWarehouse, extra?: Record<string, Value>): Promise<void> => {
    for (const node of nodes) {
      await runHook(dbt, node, { sql: node.source!, at: node.at, inTransaction: false }, warehouse, { extra });
    }
  };
  return {
    start: start.length === 0 ? undefined : (warehouse) => run(start, warehouse),
    end: end.length === 0 ? undefined : (warehouse, results) => run(end, warehouse, outcomeOf(dbt, results)),
  };
}

function operationsOf(dbt: DbtContext, owner: Package, key: string): Node[] {
  const given = owner.project.entry.get(key);
  return (!given ? [] : Array.isArray(given.value) ? given.items : [given]).map(({ value, at }, index) => {
    const node = newNode(dbt, owner, "operation", ["hooks", `${owner.project.name}-${key}-${index}`], at);
    node.source = str(value);
    node.run = (globals) => renderText(node.source!, globals, at);
    node.settings.set("tags", key, at, "inline");
    parse(dbt, node);
    dbt.nodes.add(node);
    return node;
  });
}

const STATUSES: Record<string, string> = { failed: "error", blocked: "skipped", unconfigured: "skipped" };
const TEST_STATUSES = { passed: "pass", warned: "warn", failed: "fail" };

/** What `on-run-end` sees of the run. A model that was fresh counts as a success. */
function outcomeOf(dbt: DbtContext, assets: AssetResult[]): Record<string, Value> {
  const isTest = ({ kind }: Node): boolean => kind === "test" || kind === "unit_test";
  const built = new Map(
    dbt.nodes.all.filter((node) => ["model", "seed", "snapshot"].includes(node.kind) && !isEphemeral(node)).map((
      node,
    ) => [node.asset, node]),
  );
  const tests = new Map(dbt.nodes.all.filter(isTest).map((node) => [node.name, node]));
  const result = (node: Node, status: string, more: Record<string, Value | undefined>): Value =>
    dict({
      node: nodeDict(dbt, node),
      status,
      thread_id: "MainThread",
      timing: [],
      failures: null,
      execution_time: 0,
      adapter_response: new Map(),
      ...more,
    });
  const results = assets.flatMap(({ name, status, error, rows, durationMs, checks }) => [
    ...!built.has(name) ? [] : [result(built.get(name)!, STATUSES[status] ?? "success", {
      message: error ?? "OK",
      execution_time: durationMs / 1000,
      adapter_response: dict({ _message: "OK", rows_affected: BigInt(rows) }),
    })],
    ...checks.filter((check) => tests.has(check.name)).map((check) =>
      result(tests.get(check.name)!, check.error ? "error" : TEST_STATUSES[check.status], {
        failures: BigInt(check.failures),
        message: check.error,
      })
    ),
  ]);
  const tables = assets.flatMap(({ name, status }) => !STATUSES[status] && built.get(name)?.relation || []);
  const checked = new Set(assets.flatMap(({ checks }) => checks.map(({ name }) => name)));
  tables.push(
    ...tests.values().filter((node) => checked.has(node.name) && node.settings.flag("store_failures", false)).map((
      { relation },
    ) => relation),
  );
  const places = new Map(
    tables.map(({ database, schema }) => [`${database}.${schema}`, Tuple.from([database, schema])]),
  );
  return { results, schemas: [...new Set(tables.map(({ schema }) => schema))], database_schemas: [...places.values()] };
}

/** `run-operation` */
export async function runMacro(
  dbt: DbtContext,
  written: string,
  args: string,
  warehouse: TemplateWarehouse,
): Promise<void> {
  const [name, wanted] = written.split(".").reverse();
  const owner = [...dbt.packages.values()].find(({ project, macros }) =>
    (wanted ?? project.name) === project.name && macros.get(name)
  );
  if (!owner) {
    const names = [...dbt.packages.values()].flatMap(({ macros }) => macros.names());
    throw new UsageError(`there is no macro "${written}"`, {
      fix: didYouMean(name, names) ?? "define it in macros/, or run headrace deps",
    });
  }
  const given = parseYaml(args, "--args").value ?? new Map();
  if (!(given instanceof Map)) throw new UsageError("--args is not a dict", { fix: "write it as '{name: value}'" });
  const { at } = owner.macros.get(name)!;
  const node = newNode(dbt, owner, "operation", [name], at);
  await renderLogging(warehouse, (pass) => {
    const renderer = new NodeRenderer(dbt, node, { ...pass, command: "run-operation" });
    const keywords = new Map([...mapValue(given) as Dict].map(([key, value]) => [str(key), value]));
    return renderer.run(() => (located(at, () =>
      call(renderer.macros.inPackage(owner.project.name, name)!, [], keywords, at)),
      "")
    );
  });
}
