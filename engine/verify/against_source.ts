import { describeError } from "../base/errors.ts";
import { retry } from "../base/retry.ts";
import type { Asset } from "../graph/asset.ts";
import type { Connector } from "../graph/connector.ts";
import { differenceText, differingKeys, type Reconciliation } from "../graph/reconciliation.ts";
import { unconfiguredText } from "../plan/request.ts";
import { selectAssets } from "../plan/select.ts";
import { loadContext } from "../run/execute/load.ts";
import { BatchWriter } from "../run/execute/load_batches.ts";
import { materialize } from "../run/materialize.ts";
import type { Session } from "../run/session.ts";
import { Step } from "../run/step.ts";
import { StepStats } from "../run/step_stats.ts";
import type { CompareOptions, Comparison } from "./shadow_build.ts";

export interface SourceOptions extends CompareOptions {
  /** Loads the rows that differ. */
  repair?: boolean;
  allowDeletes?: boolean;
}

/** Compares the selected synced tables with their sources. Without `repair`, it publishes nothing. */
export async function verifySynced(session: Session, options: SourceOptions = {}): Promise<Comparison[]> {
  const { project, ledger } = session;
  const comparisons: Comparison[] = [];
  for (const name of selectAssets(project, options.select ?? [], options.exclude)) {
    const asset = project.assets.get(name)!;
    const { producer, missingEnv } = asset;
    if (producer.kind !== "connector" || !producer.connector.compare) continue;
    const unbuilt = ledger.get(name)?.readable ? undefined : "it has never been built";
    const reason = missingEnv.length > 0 ? unconfiguredText(missingEnv) : unbuilt;
    comparisons.push(
      reason
        ? { name, status: "skipped", reason, difference: null }
        : await (options.repair
          ? repair(session, name, options)
          : compare(session, asset, producer.connector, options)),
    );
    options.signal?.throwIfAborted();
  }
  return comparisons;
}

async function compare(
  session: Session,
  asset: Asset,
  connector: Connector,
  options: SourceOptions,
): Promise<Comparison> {
  const { signal = new AbortController().signal, listen = () => {} } = options;
  const { retries = 2, retryDelay = 1000 } = asset.options;
  const stats = new StepStats();
  const localStaging = await session.warehouse.openLocalStaging({ asset: asset.name, signal });
  const run = { id: "verify", emit: listen, sharedFolder: () => localStaging.folder() };
  const request = { force: false, fullRefresh: false, named: true, now: session.now() };
  const step = new Step(session, asset, request, run, stats, signal);
  const refuse = (): Promise<void> => Promise.reject(new Error("a comparison must not write"));
  const context = loadContext(step, localStaging, new BatchWriter(step, refuse, localStaging, ""));
  try {
    await retry(() => connector.compare!(context), { attempts: retries + 1, firstDelay: retryDelay }, signal);
    return comparisonOf(asset.name, [...stats.reconciliations.values()]);
  } catch (error) {
    return { name: asset.name, status: "failed", reason: describeError(error), difference: null };
  } finally {
    await localStaging.close();
  }
}

async function repair(session: Session, name: string, options: SourceOptions): Promise<Comparison> {
  const { signal, listen, allowDeletes } = options;
  const request = { select: [name], only: true, repair: true, allowDeletes };
  const report = await materialize(session, request, { signal, listen, command: `verify ${name} --repair` });
  const { reconciliations = [], error } = report.assets.find((result) => result.name === name)!;
  const comparison = comparisonOf(name, reconciliations);
  return error ? { ...comparison, status: "failed", reason: error } : comparison;
}

function comparisonOf(name: string, sources: Reconciliation[]): Comparison {
  const differing = sources.filter((one) => differingKeys(one) > 0);
  const isRepaired = differing.every((one) => one.repaired > 0 && one.repaired === differingKeys(one));
  const same = sources.every(({ skipped }) => skipped) ? "skipped" : "same";
  const side = (which: "inTable" | "inSource"): Reconciliation["inTable"] => ({
    rows: differing.reduce((sum, one) => sum + one[which].rows, 0),
    sample: differing.flatMap((one) => one[which].sample),
  });
  return {
    name,
    status: differing.length === 0 ? same : isRepaired ? "repaired" : "differs",
    reason: sources.map((one) => (sources.length > 1 ? `${one.source}: ` : "") + summary(one)).join("\n"),
    difference: differing.length === 0 ? null : {
      columns: { added: differing.flatMap(({ newColumns }) => newColumns), removed: [], retyped: [] },
      partitions: [],
      removed: side("inTable"),
      added: side("inSource"),
    },
    sources,
  };
}

function summary(found: Reconciliation): string {
  const { skipped, pending, kept, rowsRead, checksumsRead, readWhole } = found;
  const count = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? "" : "s"}`;
  return skipped ?? [
    differenceText(found),
    pending > 0 && `not counting ${count(pending, "row")} that changed since the last sync`,
    kept > 0 && `not counting ${count(kept, "row")} that the source no longer has, which the table keeps`,
    readWhole
      ? `compared every row, since ${readWhole}`
      : `read ${count(checksumsRead, "checksum")} and ${count(rowsRead, "row")}`,
  ].filter(Boolean).join("; ");
}
