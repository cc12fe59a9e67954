import type { Json } from "../base/digest.ts";
import { StatementError } from "../warehouse/target.ts";
import { describeError, HeadraceError } from "../base/errors.ts";
import type { CheckResult } from "../state/asset_state.ts";
import type { Asset, Check } from "../graph/asset.ts";
import type { Candidate, Catalog } from "./context.ts";
import { checksumPartitions } from "./checksums.ts";
import { requireColumn } from "../sql/predicates.ts";
import { findColumn } from "../table/columns.ts";
import { isTimed, NULL_PARTITION, type PartitionKey, sortKeys } from "../table/partitions.ts";
import type { QueryContext, QueryResult, Row } from "../warehouse/warehouse.ts";
import type { CheckContext } from "../graph/check.ts";
import { anyRestricted } from "./restricted_rows.ts";
import { templateWarehouse } from "./template_warehouse.ts";

const SAMPLE_ROWS = 10;
const LONGEST_CELL = 200;

/** Stands for the outcome of a check that can only run once the candidate is published. */
export const POSTPONED: CheckResult = {
  name: "",
  severity: "warn",
  status: "passed",
  failures: 0,
  partitions: [],
  sample: [],
};

/** The asset as it is published. */
export function publishedCandidate({ project, ledger }: Catalog, name: string): Candidate {
  const { state, detail } = ledger.get(name)!;
  const table = project.target.relation(state.table);
  const counts = new Map(Object.entries(detail.partitions).map(([key, { rows }]) => [key, rows]));
  const changedKeys = [...counts.keys()].filter((key) => counts.get(key)! > 0);
  return { table, touched: table, changed: table, columns: state.columns, counts, changedKeys, isPublished: true };
}

/** Runs a check. The result has no sample if the check reads a table that has access policies. */
export async function evaluateCheck(
  catalog: Catalog,
  guarded: Asset,
  check: Check,
  candidate: Candidate,
  call: QueryContext,
  siblings?: ReadonlyMap<string, Candidate>,
): Promise<CheckResult> {
  const result = await resultOf(catalog, guarded, check, candidate, call, siblings);
  if (result.sample.length === 0) return result;
  const read = [...new Set([guarded.name, check.subject, ...check.rule.refs])];
  const tables = read.flatMap((name) => catalog.ledger.get(name)?.state.table ?? []);
  return await anyRestricted(catalog.warehouse, tables, call) ? { ...result, sample: [] } : result;
}

/** A check that cannot run counts as failed, since it cannot vouch for the rows. */
async function resultOf(
  catalog: Catalog,
  guarded: Asset,
  check: Check,
  candidate: Candidate,
  call: QueryContext,
  siblings?: ReadonlyMap<string, Candidate>,
): Promise<CheckResult> {
  const { rule, place } = check;
  const outcome = (failures: number, partitions: PartitionKey[], sample: Row[]): CheckResult => ({
    name: rule.name,
    severity: rule.severity,
    status: failures === 0 ? "passed" : rule.severity === "warn" ? "warned" : "failed",
    failures,
    partitions: sortKeys(guarded.partitioning, partitions.filter((key) => isTimed(key) || key === NULL_PARTITION)),
    sample: sample.slice(0, SAMPLE_ROWS).map(shortened),
  });
  let bad = "";
  try {
    if ("judge" in rule) {
      const { counts, changedKeys: changed } = candidate;
      const found = rule.judge({ counts, changed, partitioning: guarded.partitioning, now: catalog.now() });
      const placed = found.every(({ partition }) => partition !== undefined);
      return outcome(found.length, placed ? found.map(({ partition }) => partition!) : [], found.map(({ row }) => row));
    }
    if ("evaluate" in rule) {
      const { table: relation, columns, isPublished } = candidate;
      const pending = isPublished ? undefined : { asset: guarded.name, relation, columns };
      using warehouse = templateWarehouse(catalog, { call, pending, mayWrite: call.run !== undefined });
      const found = await rule.evaluate(warehouse);
      return found ? { ...outcome(found.failures, [], found.sample), status: found.status } : POSTPONED;
    }
    const context = contextOf(catalog, guarded, check, candidate, siblings);
    const ask = (sql: string): Promise<QueryResult> => catalog.warehouse.query(sql, call, { small: true });
    if (rule.duplicatePrecheck && (await ask(`${rule.duplicatePrecheck(context)} limit 1`)).rows.length === 0) {
      return outcome(0, [], []);
    }
    bad = `(${rule.badRows(context)}\n)`;
    const { rows, columns } = await ask(`select * from ${bad} as t limit ${SAMPLE_ROWS}`);
    if (rows.length === 0) return outcome(0, [], []);
    const { partitioning } = guarded;
    const field = partitioning && check.subject === guarded.name && findColumn(columns, partitioning.field);
    const placed = field && field.type === findColumn(candidate.columns, field.name)?.type;
    if (!placed && rows.length < SAMPLE_ROWS) return outcome(rows.length, [], rows);
    const checksums = await checksumPartitions(catalog, bad, {
      columns,
      hashed: [],
      partitioning: placed ? partitioning : undefined,
    }, call);
    return outcome(checksums.values().reduce((total, sum) => total + sum.rows, 0), [...checksums.keys()], rows);
  } catch (error) {
    if (call.signal?.aborted || !(error instanceof HeadraceError) || error.retryable) throw error;
    if (error instanceof StatementError && rule.source && bad) {
      const { locateError } = await import("../analysis/lineage/sql_text.ts");
      error.at = locateError({ place, source: rule.source }, bad.slice(1, -2), error);
    }
    error.at ??= place;
    // A script says its own status, so one that cannot run has failed whatever its severity.
    return {
      ...outcome(1, [], []),
      ..."evaluate" in rule && { status: "failed" },
      failures: 0,
      error: describeError(error),
    };
  }
}

function contextOf(
  catalog: Catalog,
  guarded: Asset,
  { rule, subject }: Check,
  candidate: Candidate,
  siblings?: ReadonlyMap<string, Candidate>,
): CheckContext {
  const { project: { assets, target }, ledger } = catalog;
  const seen = subject === guarded.name ? candidate : siblings?.get(subject) ?? publishedCandidate(catalog, subject);
  return {
    ...seen,
    dialect: target.dialect,
    partitioning: assets.get(subject)!.partitioning,
    column: (name) => requireColumn(seen.columns, name, `the check ${rule.name}`),
    ref: (name) =>
      name === guarded.name
        ? candidate.table
        : siblings?.get(name)?.table ?? target.relation(ledger.get(name)?.state.table ?? assets.get(name)!.table),
  };
}

/** Samples are kept in the ledger, so a huge cell is cut. */
function shortened(row: Row): Row {
  return Object.fromEntries(
    Object.entries(row).map(([name, value]): [string, Json] => {
      const text = typeof value === "string" ? value : JSON.stringify(value);
      return [name, text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL).toWellFormed()}…` : value];
    }),
  );
}
