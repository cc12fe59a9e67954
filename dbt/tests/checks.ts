import { HeadraceError } from "../../engine/base/errors.ts";
import type { AssetDraft, CheckDraft } from "../../engine/graph/asset.ts";
import type { ScriptRule } from "../../engine/graph/check.ts";
import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { sqlCheck } from "../../engine/project/sql_files.ts";
import { renderAsking, renderOffline } from "../../engine/project/template/questions.ts";
import { str } from "../../engine/project/template/values.ts";
import { refsOf, SqlTemplate } from "../../engine/sql/template.ts";
import { type Parents, parentsOf, renderSqlOf, templateOf } from "../compiler.ts";
import type { DbtContext } from "../context.ts";
import { relationOf } from "../context/graph.ts";
import type { Pass } from "../context/pass.ts";
import { NeedsPublished, runStatements, withPendingRows } from "../context/statements.ts";
import { untrackedInputs } from "../models/untracked_inputs.ts";
import { readsByName } from "../names.ts";
import { dependency, isEphemeral, type Node } from "../node.ts";
import { MissingNode } from "../registry.ts";
import type { DataTest } from "./data_tests.ts";

/** The asset that the tests which read no table are declared on. */
export const LOOSE_TESTS = "headrace_loose_tests";
const SAMPLE_ROWS = 10;

export function looseTestsDraft({ dialect }: DbtContext, place: CheckDraft["place"]): AssetDraft {
  return {
    options: { name: LOOSE_TESTS, alias: "_headrace_dbt_tests", description: "Holds the tests that read no table." },
    place,
    producer: { kind: "sql", sql: new SqlTemplate("select 1 as id", [], dialect), view: true },
    deps: [],
    code: "",
  };
}

/** The parents of a test, or undefined if one is missing or disabled, for which dbt leaves the test out. */
export function testParents(dbt: DbtContext, node: Node): Parents | undefined {
  try {
    return parentsOf(dbt, node);
  } catch (error) {
    // If the test's own refs are all there, the mistake is an ephemeral model's, and the test must not be left out.
    const hasAll = node.references.every((reference) => dbt.nodes.find(reference, node.package.name));
    if (!(error instanceof MissingNode) || hasAll) throw error;
    const isMistake = !node.package.base && !error.message.endsWith("is disabled");
    if (isMistake) {
      dbt.diagnostics.warn(`a test is left out, as in dbt: ${error.message}`, error.at ?? node.at, error.fix);
    }
  }
}

/** A check that runs statements of its own. One that needs the published table waits for it. */
export function scriptCheck(
  node: Node,
  subject: Node | undefined,
  parents: Parents,
  rule: Pick<ScriptRule, "severity" | "identity" | "evaluate" | "fault">,
): CheckDraft {
  const refs = [...new Set(parents.keys().map(({ asset }) => asset))];
  const evaluate: ScriptRule["evaluate"] = (warehouse) =>
    rule.evaluate(warehouse).catch((error) => error instanceof NeedsPublished ? undefined : Promise.reject(error));
  return {
    place: node.at,
    subject: subject && refs.includes(subject.asset) && !isEphemeral(subject) ? subject.asset : undefined,
    rule: { ...rule, name: node.name, refs: refs.length > 0 ? refs : [LOOSE_TESTS], columns: [], evaluate },
  };
}

/** The check for a data test. */
export function checkDraft(dbt: DbtContext, { node, subject }: DataTest, parents: Parents): CheckDraft {
  const { name, settings, at } = node;
  const severity = settings.choice("severity", ["error", "warn"]) ?? "error";
  const limit = settings.text("limit");
  const render = (pass: Pass): string => {
    const sql = renderSqlOf(dbt, node, pass);
    return limit ? `select * from (${sql}\n) as bad_rows limit ${limit}` : sql;
  };
  let known: string | undefined;
  let fault: HeadraceError | undefined;
  try {
    known = renderOffline((ask) =>
      render({ ask, onRef: (parent) => isEphemeral(parent) || parents.set(parent, parents.get(parent)) })
    );
  } catch (error) {
    // As in dbt, only this test fails, when it runs.
    if (!(error instanceof HeadraceError)) throw error;
    error.at ??= at;
    fault = error;
  }
  const sql = known === undefined
    ? undefined
    : templateOf(dbt, known, (parent) => (parents.set(parent, parents.get(parent)), dependency(parent.asset)));
  const [calculation, warnIf, errorIf] = Object.entries({ fail_calc: "count(*)", warn_if: "!= 0", error_if: "!= 0" })
    .map(([key, otherwise]) => settings.text(key) ?? otherwise);
  const stores = settings.flag("store_failures", false) &&
    (settings.choice("store_failures_as", ["table", "view"]) ?? "table");
  const countsRows = /^count\(\*\)(!=|<>|>)0$/i.test((calculation + errorIf).replace(/\s/g, "")) &&
    /^\s*(!=|<>|>)\s*\d+\s*$/.test(warnIf) && !/(!=|<>)\s*[1-9]/.test(warnIf);
  const read = sql ? refsOf(sql).map(({ asset }) => asset) : [];
  // A plain query for bad rows can hold back only the partitions that they are in.
  if (
    sql && !sql.fault && read.length > 0 && severity === "error" && countsRows && !stores && !readsByName(dbt, known!)
  ) {
    return {
      ...sqlCheck(name, sql, severity, at),
      subject: subject && read.includes(subject.asset) && !isEphemeral(subject) ? subject.asset : undefined,
    };
  }

  async function evaluate(warehouse: TemplateWarehouse): ReturnType<ScriptRule["evaluate"]> {
    const run = (statement: string): ReturnType<typeof runStatements> => runStatements(dbt, warehouse, statement);
    // One that does not read the new rows is no reason to hold them back.
    if (known !== undefined && warehouse.isChecking && withPendingRows(dbt, warehouse, known) === known) {
      return undefined;
    }
    const rows = known ?? await renderAsking(warehouse, (ask) => render({ ask }));
    if (stores && warehouse.mayWrite) await storeFailures(dbt, warehouse, node, stores, rows);
    const { rows: [found] } = await run(
      `select ${calculation} as failures, ${calculation} ${warnIf} as warns, ${calculation} ${errorIf} as fails from (${rows}\n) as dbt_internal_test`,
    );
    if (!found || found.failures === null) {
      throw new HeadraceError(`its fail_calc, ${calculation.trim()}, gives no number`, {
        fix: "wrap it in coalesce(..., 0)",
      });
    }
    const status = severity === "error" && found.fails ? "failed" : found.warns ? "warned" : "passed";
    if (status === "passed") return { status, failures: 0, sample: [] };
    const sample = await run(`select * from (${rows}\n) as bad_rows limit ${SAMPLE_ROWS}`);
    return { status, failures: Math.trunc(Number(found.failures)), sample: sample.rows };
  }

  // Nothing tells when an input outside the graph changes, so a test that reads one runs each time the project is read.
  const readsOutside = sql &&
    untrackedInputs(sql).some(({ parts }) => parts?.at(-2) !== "information_schema" || parents.size === 0);
  const identity = [
    sql?.normalized ?? dbt.versionFor(sourcesOf(dbt, node)),
    str(settings.toDict()),
    stores && node.relation,
    readsOutside && crypto.randomUUID(),
  ];
  return scriptCheck(node, subject, parents, { severity, identity, evaluate, fault });
}

/** The text of a node, and of the ephemeral models that it reads. */
export function sourcesOf(dbt: DbtContext, node: Node): string {
  const found = new Set([node]);
  for (const one of found) {
    for (const reference of one.references) {
      const parent = dbt.nodes.find(reference, one.package.name);
      if (parent && isEphemeral(parent)) found.add(parent);
    }
  }
  return [...found].map(({ source, settings }) => source + str(settings.toDict())).join("\0");
}

/** Keeps a test's bad rows where dbt does. */
async function storeFailures(
  dbt: DbtContext,
  warehouse: TemplateWarehouse,
  node: Node,
  kind: string,
  rows: string,
): Promise<void> {
  if (kind === "view" && warehouse.isChecking) throw new NeedsPublished("a view needs the published table");
  const table = relationOf(dbt, node);
  const { database, schema, identifier } = node.relation;
  await warehouse.execute(`create schema if not exists ${table.with({ identifier: null }).text}`).catch((error) =>
    // Two tests may create it at once.
    /conflict/i.test(String(error)) ? undefined : Promise.reject(error)
  );
  const { rows: existing } = await warehouse.execute(dbt.sql.tablesIn(database, schema));
  const old = existing.map(dbt.sql.listedTable).find(([name]) =>
    name === identifier || name === identifier.toLowerCase()
  );
  if (old) await warehouse.execute(`drop ${old[1]} if exists ${table.text}`);
  await warehouse.execute(`create ${kind} ${table.text} as ${withPendingRows(dbt, warehouse, rows)}`);
}
