// A model's SQL as a person wants to see and try it: over its whole parents, with nothing published.
import { locateError } from "../analysis/lineage/sql_text.ts";
import { UsageError } from "../base/errors.ts";
import { accumulates, type Asset, type SqlProducer } from "../graph/asset.ts";
import { reachable } from "../graph/traversal.ts";
import { renderSql } from "../sql/template.ts";
import { lineAt } from "../sql/tokens.ts";
import { StatementError } from "../warehouse/target.ts";
import type { QueryResult } from "../warehouse/warehouse.ts";
import { queryReadOnly } from "./query_read_only.ts";
import { renderForPlan } from "./render.ts";
import type { Session, Snapshot } from "./session.ts";

/** The SELECT of a SQL model. `relations` stand for parents that are not to be read from their tables. */
export async function compileModel(
  snapshot: Snapshot,
  asset: Asset,
  relations: ReadonlyMap<string, string> = new Map(),
): Promise<string> {
  const { project: { assets, target }, ledger } = snapshot;
  const { unknown, refusal } = await renderForPlan(snapshot, asset);
  if (refusal) throw new UsageError(refusal);
  if (unknown) throw new UsageError(`${asset.name}: ${unknown}`, { at: asset.place });
  const { sql, incrementalSql } = asset.producer as SqlProducer;
  const template = incrementalSql && ledger.get(asset.name)?.state.stored === "table" ? incrementalSql : sql;
  return renderSql(template, target.dialect, ({ asset: name }) =>
    relations.get(name) ??
      target.relation(ledger.get(name)?.state.table ?? assets.get(name)!.table, { sql: template.text }));
}

export interface FirstRows extends QueryResult {
  /** The models that were computed from their present SQL, and the assets that were read from their tables. */
  computed: string[];
  read: string[];
}

/**
 * The first rows that a model's present SQL gives. Ancestors that are unbuilt or edited are computed with it, and the
 * others are read as they are published. For an asset that has no SQL, these are its published rows.
 */
export async function firstRows(
  session: Session,
  name: string,
  limit: number,
  signal?: AbortSignal,
): Promise<FirstRows> {
  const { project: { assets, target }, ledger } = session;
  // Whether a template that asks the warehouse was edited shows only once it is rendered.
  const ancestors = reachable([name], (one) => assets.get(one)!.deps.map((dep) => dep.asset));
  for (const asset of assets.values()) {
    if (asset.name === name || !ancestors.has(asset.name) || accumulates(asset)) continue;
    const { refusal } = await renderForPlan(session, asset, undefined, signal);
    if (refusal) throw new UsageError(refusal);
  }
  const { computed, read } = partsOf(session, name);
  for (const one of read) {
    if (ledger.get(one)?.readable || assets.get(one)!.producer.kind === "source") continue;
    throw new UsageError(`${one} has not been built`, { fix: `run: headrace materialize ${one}` });
  }
  const relations = new Map<string, string>();
  const parts: { asset: Asset; sql: string; firstLine: number }[] = [];
  let text = "";
  for (const asset of computed.map((one) => assets.get(one)!)) {
    const sql = await compileModel(session, asset, relations);
    parts.push({ asset, sql, firstLine: lineAt(text, text.length) });
    relations.set(asset.name, `_headrace_model_${parts.length}`);
    text += `${text ? "," : "with"} ${relations.get(asset.name)} as (${sql}\n)\n`;
  }
  const from = relations.get(name) ?? target.relation(ledger.get(name)?.state.table ?? assets.get(name)!.table);
  try {
    const batches = await Array.fromAsync(
      queryReadOnly(session, `${text}select * from ${from} as t limit ${limit}`, signal),
    );
    return { columns: batches.at(-1)?.columns ?? [], rows: batches.flatMap(({ rows }) => rows), computed, read };
  } catch (error) {
    if (!(error instanceof StatementError) || parts.length === 0) throw error;
    const { asset, sql, firstLine } = parts.findLast((part) => part.firstLine <= (error.line ?? Infinity))!;
    if (error.line) error.line -= firstLine - 1;
    error.at = locateError(asset, sql, error);
    throw error;
  }
}

/** Both are in build order. */
function partsOf({ project: { assets }, ledger }: Snapshot, name: string): Pick<FirstRows, "computed" | "read"> {
  const outdated = new Set<string>();
  for (const asset of assets.values()) {
    const entry = ledger.get(asset.name);
    const canCompute = asset.producer.kind === "sql" && (asset.name === name || !accumulates(asset));
    const isEdited = !entry?.readable || entry.state.code !== asset.codeVersion;
    if (canCompute && (asset.name === name || isEdited || asset.deps.some((dep) => outdated.has(dep.asset)))) {
      outdated.add(asset.name);
    }
  }
  const needed = new Set([name]);
  const read = new Set<string>();
  for (const one of needed) {
    const { deps, selfDependency } = assets.get(one)!;
    if (!outdated.has(one) || (selfDependency && !accumulates(assets.get(one)!))) read.add(one);
    if (outdated.has(one)) { for (const dep of deps) needed.add(dep.asset); }
  }
  const ordered = [...assets.keys()].filter((one) => needed.has(one));
  return { computed: ordered.filter((one) => outdated.has(one)), read: ordered.filter((one) => read.has(one)) };
}
