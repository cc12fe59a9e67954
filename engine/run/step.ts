import { redact } from "../base/errors.ts";
import type { Entry } from "../state/entry.ts";
import type { CheckResult } from "../state/asset_state.ts";
import { type BuildRequest, type Cause, causeText } from "../plan/staleness.ts";
import type { Asset } from "../graph/asset.ts";
import type { PartitionKey } from "../table/partitions.ts";
import type { QueryContext, Staged, StageSource, TableChange } from "../warehouse/warehouse.ts";
import type { LogLevel, RunEvent, RunListener } from "../state/run_report.ts";
import type { Session } from "./session.ts";

/** What all steps of one run share. */
export interface RunScope {
  id: string;
  emit: RunListener;
  sharedFolder(): Promise<string>;
}

/** What one asset's step has done so far, over all of its tries. */
export class StepStats {
  cause?: Cause;
  /** Readers now see other rows, or another table, than before. */
  published = false;
  readonly partitions = new Set<PartitionKey>();
  readonly changed = new Set<PartitionKey>();
  rows = 0;
  rejected = 0;
  bytesBilled = 0;
  readonly checks = new Map<string, CheckResult>();
  readonly warnings = new Set<string>();
  readonly failures: unknown[] = [];
}

/** One try at bringing one asset up to date. */
export class Step {
  readonly call: QueryContext & { signal: AbortSignal };

  constructor(
    readonly session: Session,
    readonly asset: Asset,
    readonly demand: BuildRequest,
    readonly run: RunScope,
    readonly stats: StepStats,
    signal: AbortSignal,
  ) {
    this.call = { asset: asset.name, run: run.id, signal, onBytesBilled: (bytes) => stats.bytesBilled += bytes };
  }

  get entry(): Entry | undefined {
    return this.session.ledger.get(this.asset.name);
  }

  /** Says that there is work to do, and why. */
  begin(cause: Cause): void {
    if (!this.stats.cause) this.#emit({ kind: "asset started", cause: causeText(cause) });
    this.stats.cause ??= cause;
  }

  log(message: string, level: LogLevel = "info"): void {
    this.#emit({ kind: "log", level, message: redact(message) });
  }

  warn(message: string): void {
    if (!this.stats.warnings.has(redact(message))) this.log(message, "warn");
    this.stats.warnings.add(redact(message));
  }

  progress(done: number, total: number | undefined, unit: string): void {
    this.#emit({ kind: "progress", done, total, unit });
  }

  /** Stages rows that are discarded when the returned value is disposed of. */
  async stage(source: StageSource): Promise<Staged & AsyncDisposable> {
    const { warehouse } = this.session;
    const staged = await warehouse.stage(source, this.call);
    return Object.assign(staged, { [Symbol.asyncDispose]: () => warehouse.discard(staged) });
  }

  /** Commits, unless there is nothing to change. */
  async commit(entry: Entry, changes: TableChange[] = []): Promise<void> {
    const before = this.entry;
    const same = before && JSON.stringify(before.state) === JSON.stringify(entry.state) &&
      before.detailText === entry.detailText;
    if (same && changes.length === 0) return;
    this.call.signal.throwIfAborted();
    await this.session.ledger.commit(this.asset.name, entry, changes, this.call);
  }

  #emit(event: DistributiveOmit<RunEvent, "run" | "asset">): void {
    this.run.emit({ ...event, run: this.run.id, asset: this.asset.name } as RunEvent);
  }
}

type DistributiveOmit<T, K extends string> = T extends unknown ? Omit<T, K> : never;
