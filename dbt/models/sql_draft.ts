import { HeadraceError, UsageError } from "../../engine/base/errors.ts";
import type { AssetDraft, Dependency, Rendered, SqlProducer } from "../../engine/graph/asset.ts";
import type { AssetOptions } from "../../engine/graph/options.ts";
import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { renderOffline } from "../../engine/project/template/questions.ts";
import { SqlTemplate } from "../../engine/sql/template.ts";
import { StatementError } from "../../engine/warehouse/target.ts";
import { type Parents, parentsOf, renderSqlOf, templateOf } from "../compiler.ts";
import type { DbtContext } from "../context.ts";
import type { Message, Pass } from "../context/pass.ts";
import { hooksOf } from "../hooks.ts";
import { dependency, describedOptions, isEphemeral, type Node } from "../node.ts";
import { renderLogging, renderVersioned } from "./late.ts";
import { untrackedInputs, untrackedVersion, warnOfUntrackedInputs } from "./untracked_inputs.ts";

/** How one kind of node is built from its SQL. Each SQL here has its tables under their real names. */
export interface Materialization {
  options: AssetOptions;
  producer: Pick<
    SqlProducer,
    "view" | "repeatsKeys" | "keepsRows" | "matches" | "givesAllRows" | "onlyAdds" | "eachPartition"
  >;
  /** The query for the whole table, where that is not the node's SQL itself. */
  whole?(sql: string): string;
  /** What its view reads, if `inspect` puts the rows somewhere else. */
  storedAs?: string;
  /** Runs before each build, and may refuse it. */
  inspect?(sql: string, warehouse: TemplateWarehouse): Promise<void>;
  /** For a table that exists: the rows to write, from what the node's SQL gives under `is_incremental()`. */
  increment?(sql: string, warehouse: TemplateWarehouse): Promise<string>;
  /** What else decides the rows. The first stands where earlier releases stored it, so that their versions hold. */
  code?: [repeatsKeys?: boolean, ...unknown[]];
  /** How it reads a parent, where that is not all of it. `isRendered` tells that it took the name with `.render()`. */
  reading?(parent: Node, isRendered: boolean): Partial<Dependency>;
}

/** The asset of a model or a snapshot. It is rendered now if it can be, and otherwise once its parents are built. */
export function sqlDraft(dbt: DbtContext, node: Node, parents: Parents, how: Materialization): AssetDraft {
  const { whole = (sql: string): string => sql, increment } = how;
  const { hooks, version: hooksVersion } = hooksOf(dbt, node);
  const takenByRender = new Set<Node>();
  let isLoading = true;
  const isParent = (parent: Node): boolean => parents.keys().some(({ asset }) => asset === parent.asset);
  const read = (parent: Node): Dependency => ({
    ...dependency(parent.asset, parents.get(parent)),
    ...how.reading?.(parent, takenByRender.has(parent)),
  });

  const render = (pass: Pass): string =>
    renderSqlOf(dbt, node, {
      ...pass,
      onRender: (parent) => takenByRender.add(parent),
      onRef(parent, at) {
        if (isEphemeral(parent) || parent === node || isParent(parent)) return;
        if (isLoading) return void parents.set(parent, at.file === node.at.file ? at.line : undefined);
        throw new UsageError(`${node.name} refers to ${parent.name} only after it has asked the warehouse`, {
          at,
          fix: `name it at the top too, as: -- depends_on: {{ ${
            parent.kind === "source" ? "source(...)" : `ref('${parent.name}')`
          } }}`,
        });
      },
    });

  const link = (sql: string, mayReadItself: boolean): SqlTemplate => {
    const template = templateOf(dbt, sql, (parent, line) => {
      if (parent.asset === node.asset) {
        if (mayReadItself) return dependency(node.asset);
        throw new UsageError(`${node.name} reads its own table, which may not exist yet`, {
          fix: "read {{ this }} only in an incremental model, inside {% if is_incremental() %}",
        });
      }
      // A table that is written out by its name is a parent too.
      if (isLoading && !isParent(parent)) parents.set(parent, line);
      return isParent(parent) ? read(parent) : undefined;
    });
    if (template.fault) throw new UsageError(`${node.name} holds ${template.fault}`, { fix: "write one SELECT" });
    return template;
  };

  const messages: Message[] = [];
  const offline = renderOffline((ask) => render({ ask, messages }));
  const later = increment && renderOffline((ask) => render({ ask, incremental: true }));
  // What it asks of its own table changes with each build, and so cannot be part of its version.
  const laterVersion = increment &&
    (later === undefined ? dbt.versionFor(node.source ?? "") : link(later, true).normalized);

  const rendered = (
    text: string,
    versioned: string,
    said: Message[],
    mayReadItself: boolean,
    inputs: unknown[] = [],
  ): Rendered => {
    const sql = link(whole(text), mayReadItself);
    const [repeatsKeys, ...more] = how.code ?? [];
    const version = (versioned === text ? sql : link(whole(versioned), mayReadItself)).normalized;
    async function beforeBuild(warehouse: TemplateWarehouse): Promise<SqlTemplate | undefined> {
      if (!increment || warehouse.tableOf(node.asset)?.kind !== "table") {
        for (const { text, level } of said) warehouse.log(text, level);
        return void await how.inspect?.(text, warehouse);
      }
      const batch = await renderLogging(warehouse, (pass) => render({ ...pass, incremental: true }));
      await how.inspect?.(batch, warehouse);
      return link(await increment(batch, warehouse), true);
    }
    const incrementalSql = increment && (later === undefined ? sql : link(later, true));
    return {
      producer: {
        kind: "sql",
        source: node.source,
        sql: how.storedAs ? link(how.storedAs, false) : sql,
        incrementalSql,
        beforeBuild,
        ...how.producer,
      },
      code: [version, how.producer.view, laterVersion, repeatsKeys, ...more, ...hooksVersion, ...inputs],
    };
  };

  const known = offline === undefined ? placeholder(dbt) : rendered(offline, offline, messages, false);
  const sql = how.storedAs && offline ? link(offline, false) : (known.producer as SqlProducer).sql;
  const { billsQueries } = dbt.target.adapter;
  // In dbt, partitions only decide how a table is stored, so a model reads all of its parents' rows unless it says so.
  const deps = [...parents.keys()].map((parent) => ({
    ...read(parent),
    ...!how.reading && { all: Boolean(how.options.partitionBy) },
  }));
  // Like a hook, writing a file is nothing that a shadow build may do.
  const draft = {
    options: how.options,
    place: node.at,
    ...known,
    deps,
    hooks: how.storedAs ? { ...hooks, changeRows: true } : hooks,
  };
  isLoading = false;
  if (billsQueries) warnOfUntrackedInputs(dbt, draft, sql);
  if (offline !== undefined && (billsQueries || untrackedInputs(sql).length === 0)) return draft;

  async function renderLate(warehouse: TemplateWarehouse): Promise<Rendered> {
    const { sql: text, versioned, messages: said } = await renderVersioned(dbt, warehouse, render);
    // It may have found out for itself that its table exists.
    const mayReadItself = increment !== undefined && offline === undefined;
    const inputs = billsQueries ? [] : untrackedInputs(link(text, mayReadItself));
    // A pre-hook may be what makes such an input, and then it is not there to look at yet.
    const versions = await untrackedVersion(dbt, warehouse, inputs, versioned)
      .catch((error) => hooks?.before && error instanceof StatementError ? [] : Promise.reject(error));
    return rendered(text, versioned, said, mayReadItself, versions);
  }
  return { ...draft, template: { render: renderLate } };
}

function placeholder({ dialect }: DbtContext): Rendered {
  return { producer: { kind: "sql", sql: new SqlTemplate("select 1", [], dialect), view: false }, code: "" };
}

/** The asset of a node that cannot be built. As in dbt, it fails by itself, and blocks only its descendants. */
export function refusedDraft(dbt: DbtContext, node: Node, error: unknown): AssetDraft {
  if (!(error instanceof HeadraceError)) throw error;
  error.at ??= node.at;
  // Nothing is wrong with a project for having a model that only dbt can build.
  const isForeign = node.at.file.endsWith(".py") ||
    dbt.packages.values().some(({ macros }) =>
      macros.materializations.has(node.settings.text("materialized") ?? "view")
    );
  const table = dbt.target.isOwn(node.relation.database) ? dbt.target.tableOf(node.relation) : undefined;
  return {
    options: { ...describedOptions(node), schema: table?.schema, alias: table?.name },
    place: node.at,
    ...placeholder(dbt),
    deps: [...parentsOf(dbt, node)].map(([parent, line]) => dependency(parent.asset, line)),
    template: { render: () => Promise.reject(error), fault: isForeign ? undefined : error },
  };
}
