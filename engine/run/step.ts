import type { BuildPartitions, BuildWhole } from "../plan/action.ts";
import type { PartitionKey } from "../table/partitions.ts";
import { redact } from "../base/errors.ts";
import type { Asset } from "../graph/asset.ts";
import type { BuildRequest } from "../plan/build_request.ts";
import { type Cause, causeText } from "../plan/cause.ts";
import type { Result } from "../plan/result.ts";
import type { Project } from "../project/project.ts";
import type { Entry } from "../state/entry.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { LogLevel, RunEvent, RunListener } from "../state/run_report.ts";
import type { QueryContext, Staged, Warehouse } from "../warehouse/warehouse.ts";
import type { Catalog, JointAudit, WriteContext } from "../write/context.ts";
import type { StepStats } from "./step_stats.ts";

/** What all steps of one run share. */
export interface RunInfo {
  id: string;
  emit: RunListener;
  sharedFolder(): Promise<string>;
  promotion?: Promotion;
  /** Called just before an asset's result is committed, and may refuse it by throwing. */
  beforeCommit?(asset: string, changesRows: boolean): void;
  /** Runs the hooks for the start of the run, unless that has been done. */
  beforeWrite?(): Promise<void>;
}

/** An environment whose rows a run takes instead of computing them. */
export interface Promotion {
  /** Undefined when it has none of the action's rows. `compute` gives the partitions that it lacks. */
  rowsFor(
    step: Step,
    action: BuildWhole | BuildPartitions,
    compute: (keys: PartitionKey[]) => Promise<Staged & AsyncDisposable>,
  ): Promise<(Staged & AsyncDisposable) | undefined>;
}

/** Hands a result to the runner, which commits it. Staged rows must stay until the promise settles. */
export type Recorder = (result: Result) => Promise<void>;

/** What executing one asset's actions may use. It can read the ledger, but not change it. */
export class Step implements WriteContext {
  readonly warehouse: Warehouse;
  readonly project: Project;
  readonly ledger: LedgerView;
  readonly now: () => number;
  readonly call: QueryContext & { signal: AbortSignal };

  constructor(
    { warehouse, project, ledger, now }: Catalog & { project: Project },
    readonly asset: Asset,
    readonly request: BuildRequest,
    readonly run: RunInfo,
    readonly stats: StepStats,
    signal: AbortSignal,
    readonly siblings?: JointAudit,
  ) {
    [this.warehouse, this.project, this.ledger, this.now] = [warehouse, project, ledger, now];
    const onBytesBilled = (bytes: number): void => void (stats.bytesBilled += bytes);
    this.call = { asset: asset.name, table: asset.table, run: run.id, signal, onBytesBilled };
  }

  get entry(): Entry | undefined {
    return this.ledger.get(this.asset.name);
  }

  get isForced(): boolean {
    // Post-hooks expect a table that was just made, with none of the indexes or columns that they add.
    return this.request.force || this.request.fullRefresh || this.asset.hooks?.after !== undefined;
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

  #emit(event: DistributiveOmit<RunEvent, "run" | "asset">): void {
    this.run.emit({ ...event, run: this.run.id, asset: this.asset.name } as RunEvent);
  }
}

type DistributiveOmit<T, K extends string> = T extends unknown ? Omit<T, K> : never;
