import type { SourceLocation } from "../engine/base/errors.ts";
import type { Hooks, TemplateWarehouse } from "../engine/graph/template.ts";
import { renderOffline } from "../engine/project/template/questions.ts";
import { fromJson, str, truthy, type Value } from "../engine/project/template/values.ts";
import { identifierOf, tokenize } from "../engine/sql/tokens.ts";
import type { DbtContext } from "./context.ts";
import { relationOf } from "./context/graph.ts";
import type { Pass } from "./context/pass.ts";
import { NodeRenderer } from "./context/renderer.ts";
import { runStatements } from "./context/statements.ts";
import { renderText } from "./jinja.ts";
import { renderLogging } from "./models/late.ts";
import type { Node } from "./node.ts";
import type { Settings } from "./settings.ts";
import { ignored, unsupported } from "./unsupported.ts";

export interface Hook {
  sql: string;
  at: SourceLocation;
  inTransaction: boolean;
}

export function hookTexts(settings: Settings, key: "pre_hook" | "post_hook"): Hook[] {
  return settings.items(key).map(({ value, at }) => {
    const given = typeof value === "string" && /^\s*\{\s*"/.test(value) ? fromJson(JSON.parse(value)) : value;
    if (!(given instanceof Map)) return { sql: str(given), at, inTransaction: true };
    return { sql: str(given.get("sql") ?? ""), at, inTransaction: truthy(given.get("transaction") ?? true) };
  });
}

function render(dbt: DbtContext, node: Node, { sql, at }: Hook, pass: Pass): string {
  return new NodeRenderer(dbt, node, pass).run((globals) => renderText(sql, globals, at));
}

/** Renders a hook, and runs what it gives. */
export async function runHook(
  dbt: DbtContext,
  node: Node,
  hook: Hook,
  warehouse: TemplateWarehouse,
  how: Pass = {},
): Promise<void> {
  try {
    await runStatements(
      dbt,
      warehouse,
      await renderLogging(warehouse, (pass) => render(dbt, node, hook, { ...how, ...pass })),
    );
  } catch (error) {
    if (error instanceof Error) Object(error).at ??= hook.at;
    throw error;
  }
}

/** A node's hooks and grants, and what they add to its code version. */
export function hooksOf(dbt: DbtContext, node: Node): { hooks?: Hooks; version: unknown[] } {
  const { settings } = node;
  const [pre, post] = [hookTexts(settings, "pre_hook"), hookTexts(settings, "post_hook")];
  const grants = grantsOf(dbt, node);
  if (pre.length + post.length === 0 && !grants) return { version: [] };
  const isIncremental = settings.text("materialized") === "incremental";

  async function run(hooks: Hook[], inTransaction: boolean, warehouse: TemplateWarehouse): Promise<void> {
    const chosen = hooks.filter((hook) => hook.inTransaction === inTransaction);
    const begins = inTransaction && chosen.length > 0 && dbt.target.adapter.hasTransactions;
    const incremental = isIncremental && warehouse.tableOf(node.asset)?.kind === "table" &&
      !(warehouse.run.fullRefresh && settings.flag("full_refresh", true));
    if (begins) await warehouse.execute("begin");
    for (const hook of chosen) await runHook(dbt, node, hook, warehouse, { incremental });
    if (begins) await warehouse.execute("commit");
  }

  const statements = [false, ...isIncremental ? [true] : []].flatMap((incremental) =>
    [...pre, ...post].flatMap((hook) => dryRun(dbt, node, hook, incremental))
  );
  const isKnown = !statements.includes(undefined);
  const hooks: Hooks = {
    changeRows: statements.some((sql) => sql === undefined || mayChangeTable(dbt, node, sql)),
    before: pre.length === 0 ? undefined : async (warehouse) => {
      await run(pre, false, warehouse);
      await run(pre, true, warehouse);
    },
    after: post.length === 0 && !grants ? undefined : async (warehouse) => {
      await run(post, true, warehouse);
      await grants?.(warehouse);
      await run(post, false, warehouse);
    },
  };
  const written = [...pre, ...post].map(({ sql }) => sql).join("\n");
  return { hooks, version: [[statements, isKnown || dbt.versionFor(written), grants && str(settings.dict("grants"))]] };
}

/** The statements that a hook would run. The list ends with undefined if only the warehouse could tell the rest. */
function dryRun(dbt: DbtContext, node: Node, hook: Hook, incremental: boolean): (string | undefined)[] {
  const statements: (string | undefined)[] = [];
  try {
    statements.push(
      renderOffline((ask) => render(dbt, node, hook, { ask, incremental, onWrite: (sql) => statements.push(sql) })),
    );
  } catch {
    // The error comes again, and is reported, when the hook runs.
    statements.push(undefined);
  }
  return statements;
}

const LEAVES_ROWS =
  /^(grant|revoke|comment|analyze|vacuum|checkpoint|select|create (unique )?index|drop index|copy .* to)\b/;

/** Whether any statement names the node's table, other than to read it or in a way that is known to leave its rows. */
function mayChangeTable(dbt: DbtContext, { relation }: Node, sql: string): boolean {
  const name = relation.identifier.toLowerCase();
  const words = tokenize(sql, dbt.dialect).map((token) =>
    identifierOf(token).split(".").at(-1) || token.keyword || "''"
  );
  return words.join(" ").split(/ ?; ?/).some((statement) => {
    const target = /^(insert|create)\b/.test(statement) ? statement.split(/ (?:select|values) /)[0] : statement;
    return !LEAVES_ROWS.test(statement) && ` ${target} `.includes(` ${name} `);
  });
}

/** Gives the table exactly the grants of its config. */
function grantsOf(dbt: DbtContext, node: Node): Hooks["after"] {
  const wanted = node.settings.dict("grants");
  const { grants } = dbt.target.adapter;
  if (wanted.size === 0) return undefined;
  if (grants === "refused") {
    throw unsupported("grants on this warehouse", node.settings.at("grants"), "write the GRANT as a post_hook");
  }
  if (!grants) {
    const at = node.settings.at("grants");
    return void dbt.diagnostics.addWarning(ignored("grants, as dbt does, since this warehouse has none", at));
  }
  return async (warehouse) => {
    const { rows } = await warehouse.execute(
      grants.current(node.relation, String(dbt.target.fields.location ?? "us").toLowerCase()),
    );
    const held = Map.groupBy(rows, (row): Value => String(row.privilege_type));
    const [kind, table] = [warehouse.tableOf(node.asset)?.kind ?? "table", relationOf(dbt, node).text];
    for (const privilege of new Set([...wanted.keys(), ...held.keys()])) {
      const should = new Set([wanted.get(privilege) ?? []].flat().map(str));
      const has = new Set(held.get(privilege)?.map((row) => String(row.grantee)));
      for (const [verb, grantees] of [["revoke", has.difference(should)], ["grant", should.difference(has)]] as const) {
        if (grantees.size > 0) await warehouse.execute(grants.change(verb, str(privilege), kind, table, [...grantees]));
      }
    }
  };
}
