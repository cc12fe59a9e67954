import { checkVersion } from "../plan/check_versions.ts";
import { Entry, samePartitioning } from "../state/entry.ts";
import type { AssetDetail, AssetState, CheckResult, Quarantine } from "../state/asset_state.ts";
import { accumulates, type Asset, rejectedTable } from "../graph/asset.ts";
import type { Step } from "../run/step.ts";
import { NO_ROWS, sameChecksum, totalRows } from "./checksums.ts";
import { sameColumns } from "../table/columns.ts";
import { type PartitionKey, sortKeys, WHOLE } from "../table/partitions.ts";
import type { TableChange } from "../warehouse/warehouse.ts";
import { commentsVersion, rejectedChange, tableChanges } from "./changes.ts";
import { PendingWrite, type Write } from "./pending_write.ts";
import { type AuditResult, auditWrite } from "./audit.ts";
import { repeatedRowsWarning } from "./repeats.ts";
import { keepOneTimeZone } from "./time_zone.ts";

/** What a write came to, for its caller to record in the same commit. */
export interface Outcome {
  /** False when a check held back all of it. */
  published: boolean;
  /** The partitions that a check held back. */
  held: ReadonlySet<PartitionKey>;
  pending: PendingWrite;
  /** The entry to be, which the caller may still amend. */
  state: AssetState;
  detail: AssetDetail;
  /** More changes for the same commit. */
  changes: TableChange[];
}

export interface GuardedWrite extends Write {
  /** No part of it may be published alone. */
  whole?: boolean;
  /** Recorded with a hold; see `holdSignature`. */
  signature: string;
  record?(outcome: Outcome): void | Promise<void>;
}

const DIVISIBLE = new Set(["replace", "partitions", "units", "merge"]);

/** The writes of one step. Each is hashed and checked, and then published together with its ledger entry. */
export class Writer {
  /** What this step's checks have held back. A hold from an earlier run ends with `releaseHold`, or is replaced. */
  hold?: Quarantine;
  #rejectedColumns?: PendingWrite["columns"];

  constructor(private readonly step: Step) {}

  /** Carries an earlier run's hold on, for a step that does not try those partitions again. */
  keepHold(): void {
    this.hold = this.step.entry?.state.hold;
  }

  async write(write: GuardedWrite): Promise<Outcome> {
    const { step } = this;
    const { asset, entry: before, stats } = step;
    await using pending = await PendingWrite.of(step, write);
    const redefinesView = write.view !== undefined && before?.state.code !== asset.codeVersion;
    const replacesView = write.view === undefined && before?.state.stored === "view";
    const divisible = DIVISIBLE.has(write.apply.mode) && !write.whole && !pending.reshapes && !redefinesView &&
      !replacesView;
    const verdict = await auditWrite(step, pending, divisible);
    const { proposal } = verdict;

    const state = { ...before?.state ?? blankState(asset) };
    const detail = { partitions: { ...before?.detail.partitions }, checkpoint: { ...before?.detail.checkpoint } };
    const changes = proposal ? tableChanges(step, pending, proposal, write.staged, write.view) : [];
    const alters = changes.length > 0 || (proposal?.changed.length ?? 0) > 0;
    if (proposal) {
      keepOneTimeZone(step, pending, proposal, detail);
      const { partitioning, table, options: { volatile, clusterBy } } = asset;
      if (before && !samePartitioning(before, asset)) detail.partitions = {};
      const stored = write.view === undefined ? "table" : "view";
      Object.assign(state, { table, stored, columns: pending.columns, partitioning, volatile, clusterBy });
      state.accumulated = accumulates(asset);
      for (const key of new Set([...Object.keys(detail.partitions), ...proposal.checksums.keys()])) {
        const { rows, hash } = proposal.checksums.get(key) ?? NO_ROWS;
        if (rows > 0 || detail.partitions[key].code) detail.partitions[key] = { ...detail.partitions[key], rows, hash };
        else delete detail.partitions[key];
      }
      if (changes[0]?.kind === "replace" || changes[0]?.kind === "view") {
        state.comments = commentsVersion(asset, pending.columns);
      }
    }
    if (verdict.failures.length > 0) {
      const earlier = this.#rejectedColumns && sameColumns(this.#rejectedColumns, pending.columns);
      // Before the table's own change, which may consume the staged rows.
      changes.unshift(rejectedChange(step, pending, verdict.held, earlier ? pending.columns : undefined));
      state.hold = this.#extendHold(verdict, write.signature);
      this.#rejectedColumns = pending.columns;
    }
    // A connector knows which of its source's rows are new, and a source may well hold equal rows.
    const appends = proposal && write.apply.mode === "append" && asset.producer.kind !== "connector";
    const repeats = appends ? await repeatedRowsWarning(step, pending) : undefined;
    const outcome = { published: proposal !== undefined, held: new Set(verdict.held), pending, state, detail, changes };
    await write.record?.(outcome);
    const summed = Entry.summing(state, detail);
    const changedAt = summed.state.data === before?.state.data ? state.changedAt : step.session.now();
    await step.commit(summed.with({ changedAt, checks: this.#vouchedChecks(verdict, summed.state.data) }), changes);

    if (repeats) step.warn(repeats);
    stats.published ||= alters &&
      (summed.state.data !== before?.state.data || pending.reshapes || state.stored !== before.state.stored);
    stats.rows += totalRows(pending.added);
    for (const key of proposal?.changed ?? []) {
      if (!sameChecksum(before?.detail.partitions[key], detail.partitions[key])) stats.changed.add(key);
    }
    for (const result of [...verdict.results.values(), ...verdict.failures]) {
      if (result.status === "passed" && stats.checks.has(result.name)) continue;
      if (result.status !== "failed" || verdict.failures.includes(result)) stats.checks.set(result.name, result);
    }
    return outcome;
  }

  /** Ends an earlier run's hold once this step has tried everything again and held nothing. */
  releaseHold({ state, changes }: Pick<Outcome, "state" | "changes">): void {
    if (!state.hold || this.hold) return;
    changes.push({ kind: "drop", table: rejectedTable(state.table) });
    delete state.hold;
  }

  #extendHold({ held, failures }: AuditResult, signature: string): Quarantine {
    const earlier = this.hold;
    const whole = held.length === 0 || held.includes(WHOLE) || earlier?.partitions.length === 0;
    const partitions = whole
      ? []
      : sortKeys(this.step.asset.partitioning, new Set([...earlier?.partitions ?? [], ...held]));
    const checks = new Map<string, CheckResult>();
    for (const result of [...earlier?.checks ?? [], ...failures]) {
      const first = checks.get(result.name);
      checks.set(
        result.name,
        !first ? result : {
          ...first,
          failures: first.failures + result.failures,
          partitions: [...new Set([...first.partitions, ...result.partitions])],
        },
      );
    }
    return this.hold = { partitions, signature, checks: [...checks.values()] };
  }

  /** The outcomes that hold for every published row. Any other check is run on the whole table afterwards. */
  #vouchedChecks({ results, proposal }: AuditResult, data: string): AssetState["checks"] {
    const { asset, entry, session: { ledger } } = this.step;
    const checks = { ...entry?.state.checks };
    for (const [check, result] of results) {
      const { rule } = check;
      const earlier = checks[rule.name];
      const restPassed = earlier?.result.status === "passed" && result.status === "passed" &&
        earlier.version === checkVersion(check, asset, ledger, entry!.state.data);
      const sawAll = proposal!.replacesAll || ("badRows" in rule && !rule.incremental);
      if (sawAll || restPassed) checks[rule.name] = { version: checkVersion(check, asset, ledger, data), result };
    }
    return checks;
  }
}

/** The state of an asset that has published nothing. */
export function blankState(asset: Asset): AssetState {
  return {
    table: asset.table,
    stored: "none",
    accumulated: accumulates(asset),
    columns: [],
    code: "",
    data: "",
    rows: 0,
    checks: {},
    builtAt: 0,
    changedAt: 0,
  };
}

export function blankEntry(asset: Asset): Entry {
  return new Entry(blankState(asset), { partitions: {}, checkpoint: {} });
}
