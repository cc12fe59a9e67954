import { lostConfiguration } from "../plan/unconfigured.ts";
import { Watchdog } from "./watchdog.ts";
import { describeError, HeadraceError } from "../base/errors.ts";
import { ownBlock } from "../plan/blocks.ts";
import { type Request, resolveRequest } from "../plan/request.ts";
import type { Asset } from "../graph/asset.ts";
import type { Project } from "../project/project.ts";
import { Budget } from "./budget.ts";
import type { StepOutcome } from "../run/walk.ts";
import { materialize } from "../run/materialize.ts";
import type { AssetResult } from "../state/run_report.ts";
import { openSession } from "../run/session.ts";
import { Limiter } from "../base/waiting.ts";
import {
  assetConditions,
  type AssetHealth,
  changesOfState,
  type Condition,
  forgetRemoved,
  rejectsAlert,
  schedulerCondition,
} from "./conditions.ts";
import { heartbeatOf } from "./destinations.ts";
import { judgeFreshness } from "../run/freshness.ts";
import { WAITING_FOR_WAREHOUSE } from "../warehouse/target.ts";
import type { Log } from "./log.ts";
import { Outbox } from "./outbox.ts";
import { Recorder } from "./recorder.ts";
import { startupWarnings } from "./startup_warnings.ts";
import { withCooldown } from "./cooldown.ts";
import { SessionPool, type SharedSession } from "./shared_session.ts";
import { blankState } from "./state.ts";

export interface SchedulerOptions extends Pick<Request, "select" | "exclude"> {
  log: Log;
  signal?: AbortSignal;
  now?(): number;
  /** The definitions were just edited, which may have fixed a failure, so failing assets are retried at once. */
  edited?: boolean;
  /** Called when an asset gets stuck. A pass should then start, to send the alert and to go on with the others. */
  onStuck?(): void;
}

/** How the previous worker died, and how many workers in a row have died without finishing a pass. */
export interface Crash {
  exit: string;
  count: number;
}

export interface PassReport {
  /** Its id in the journal. Null when it was idle. */
  run: string | null;
  /** No asset is failing or blocked by a check, whether it was tried in this pass or not. */
  ok: boolean;
  /** Why the pass itself failed, such as a warehouse that cannot be reached. */
  error: string | null;
  /** Why the scheduler runs no asset for now: its budget is spent. */
  stopped: string | null;
  /** The steps that did something. */
  assets: AssetResult[];
  /** The assets that have a problem or a freshness policy. */
  health: AssetHealth[];
  undelivered: number;
  durationMs: number;
}

const LAST_ALERT_MS = 5000;

/** Runs passes over one version of a project. Its lasting state is in the ledger. */
export class Scheduler {
  /** Set while the project's edited files fail to load, so that this version has to keep running. */
  brokenEdit?: string;
  readonly #assets: Asset[];
  readonly #now: () => number;
  readonly #signal: AbortSignal;
  readonly #sessions: SessionPool;
  readonly #outbox: Outbox;
  readonly #budget: Budget;
  readonly #heartbeat: ReturnType<typeof heartbeatOf>;
  readonly #alerting = new Limiter(1);
  /** State for alerts about the scheduler itself. It is kept in memory, since the warehouse may be unreachable. */
  readonly #ownState = blankState();
  readonly #watchdog = new Watchdog(() => this.options.onStuck?.());
  /** Each asset's code version at loading. Rendering a template changes it later. */
  readonly versions: Readonly<Record<string, string>>;
  #passes = 0;

  constructor(private readonly project: Project, private readonly options: SchedulerOptions) {
    const { log, now = Date.now, signal = new AbortController().signal } = options;
    const onWait = (holder: string): void =>
      log({ level: "info", event: "scheduler", message: `${WAITING_FOR_WAREHOUSE}, which is held by ${holder}` });
    const selected = [...resolveRequest(project, options, now()).requests.keys()].map((name) =>
      project.assets.get(name)!
    );
    this.#assets = selected;
    this.versions = Object.fromEntries([...project.assets].map(([name, { codeVersion }]) => [name, codeVersion]));
    this.#now = now;
    this.#signal = signal;
    const meter = this.#budget = new Budget(project.config.schedule.budget, now);
    this.#sessions = new SessionPool(
      () => openSession(project, { now, signal, onWait, meter }),
      signal,
      this.#watchdog,
    );
    this.#outbox = new Outbox(project, now, log, signal);
    this.#heartbeat = heartbeatOf(project, log);
    for (const message of startupWarnings(project, selected)) log({ level: "warn", event: "definitions", message });
  }

  /** True while a pass waits to open the warehouse. Another pass would only queue behind it. */
  get waiting(): boolean {
    return this.#sessions.opening;
  }

  /** An edit with these code versions is waiting to take over. */
  makeWayFor(versions: Readonly<Record<string, string>>): void {
    this.#watchdog.makeWayFor(versions, this.versions);
  }

  /** Does what is due, then alerts. It may be called while earlier passes are still under way, and never throws. */
  async pass(): Promise<PassReport> {
    const started = performance.now();
    const report: PassReport = {
      run: null,
      ok: false,
      error: null,
      stopped: null,
      assets: [],
      health: [],
      undelivered: 0,
      durationMs: 0,
    };
    try {
      await this.#sessions.during(async (shared) => {
        await this.#run(shared, report);
        await this.#alerting.run(() => this.#review(shared, report));
        shared.session.journal.prune(this.#now() - this.project.config.schedule.keepRuns);
      });
    } catch (error) {
      if (!this.#signal.aborted) report.error = describeError(error);
      report.ok = false;
    }
    report.durationMs = Math.round(performance.now() - started);
    if (!this.#signal.aborted) await this.#finishPass(report);
    return report;
  }

  async #run({ session, state, locks, failures }: SharedSession, report: PassReport): Promise<void> {
    const { select, exclude, log, edited } = this.options;
    const pass = ++this.#passes;
    if (edited && pass === 1) {
      for (const failure of Object.values(state.failures)) failure.retryAt = this.#now();
    }
    const budget = this.#budget;
    budget.resume(state.spending);
    if (budget.problem) return;
    const stop = budget.signal;
    // A step that the budget cuts short has not failed.
    const unlessStopped = (outcome: StepOutcome): StepOutcome => stop.aborted && outcome?.threw ? undefined : outcome;
    const recorder = new Recorder(session, log);
    const { run, errors } = await materialize(session, { select, exclude, byName: false }, {
      command: false,
      runHooks: pass === 1 ? "always" : "if it writes",
      signal: AbortSignal.any([this.#signal, stop]),
      listen: (event) => {
        recorder.listen(event);
        if (event.kind === "progress") this.#watchdog.noteProgress(event.asset);
        if (event.kind === "asset finished") {
          this.#outbox.add(state, rejectsAlert(this.project, event.result, this.#now()));
        }
      },
      beforeCommit: locks.beforeCommit,
      around: (asset, work) =>
        locks.around(
          pass,
          asset,
          (cancelled) =>
            failures.around(asset, cancelled, () =>
              withCooldown(session, state, asset, () =>
                work(cancelled).then(unlessStopped))),
        ),
    });
    budget.endRun(run);
    report.run = recorder.run;
    report.assets = recorder.results;
    if (errors) throw new HeadraceError(errors.join("\n"));
  }

  async #review(shared: SharedSession, report: PassReport): Promise<void> {
    const { state } = shared;
    // Skip alerts after a cancellation, which would report the unfinished assets as late.
    if (this.#signal.aborted) return await shared.save();
    const broken = this.brokenEdit &&
      `an edit broke the project, so its last good version keeps running: ${this.brokenEdit}`;
    const conditions: Condition[] = [
      schedulerCondition("the definitions", broken, "the project loads again"),
      schedulerCondition("the budget", this.#budget.problem, "the scheduler is within its budget again"),
    ];
    report.stopped = this.#budget.problem ?? null;
    for (const asset of this.#assets) {
      const health = await this.#healthOf(shared, asset);
      conditions.push(...assetConditions(health));
      if (health.failure || health.blocked || health.freshness || health.stuck) report.health.push(health);
    }
    forgetRemoved(this.project, state);
    this.#outbox.add(state, changesOfState(this.project, state, conditions, this.#now()));
    await shared.save();
    await this.#outbox.flush(state, () => shared.save());
    report.undelivered = Object.values(state.outbox).reduce((sum, queue) => sum + queue.alerts.length, 0);
    report.ok = !report.stopped && report.health.every(({ failure, blocked }) => !failure && !blocked);
  }

  async #healthOf({ session, state, fieldTimes }: SharedSession, asset: Asset): Promise<AssetHealth> {
    const { name } = asset;
    const entry = session.ledger.get(name);
    if (asset.missingEnv.length > 0) {
      const error = lostConfiguration(this.project, session.ledger, asset);
      const retryAt = new Date(this.#now()).toISOString();
      return { name, failure: error ? { error, retryAt } : null, blocked: null, freshness: null };
    }
    const mayBeUnderWay = this.#sessions.passes > 1 && !entry?.readable && !state.alerted[`${name}:freshness`];
    const failure = state.failures[name];
    const stuck = this.#watchdog.stuck(name);
    return {
      name,
      failure: failure ? { error: failure.error, retryAt: new Date(failure.retryAt).toISOString() } : null,
      blocked: ownBlock(name, entry?.state)?.reason ?? null,
      freshness: asset.options.freshness && !mayBeUnderWay ? await judgeFreshness(session, asset, fieldTimes) : null,
      ...stuck && { stuck },
    };
  }

  /** Alerts on behalf of another worker, whose code is too busy to let it. */
  async reportSilence(isSilent: boolean): Promise<void> {
    const problem = "the scheduler's worker does not answer; a function may be computing without ever awaiting";
    await this.#alertAboutScheduler(problem, !isSilent);
    if (!isSilent) await this.#alertAboutScheduler(undefined);
  }

  /**
   * Sends an alert before the first pass, in case that pass crashes too. The first pass to finish sends the recovery.
   */
  reportCrash({ exit, count }: Crash): Promise<void> {
    return this.#alertAboutScheduler(`the scheduler's worker ended with ${exit}, and is started again`, count > 1);
  }

  /** Says that a pass was ended from outside, as a job's time limit does. Each later one may be, at the same step. */
  reportCutShort(): Promise<void> {
    const message = "a pass was stopped before its end, perhaps by a time limit; if that repeats, raise the limit, " +
      "or run the long step once with materialize";
    const [state, condition] = [blankState(), schedulerCondition("the scheduler", message, "")];
    const outbox = new Outbox(this.project, this.#now, this.options.log, AbortSignal.timeout(LAST_ALERT_MS));
    outbox.add(state, changesOfState(this.project, state, [condition], this.#now()));
    return outbox.flush(state, () => Promise.resolve());
  }

  #alertAboutScheduler(problem: string | undefined, alreadyTold = false): Promise<void> {
    const state = this.#ownState;
    const condition = schedulerCondition("the scheduler", problem, "the scheduler makes its passes again");
    return this.#alerting.run(() => {
      const alerts = changesOfState(this.project, state, [condition], this.#now());
      this.#outbox.add(state, alreadyTold ? [] : alerts);
      return this.#outbox.flush(state, () => Promise.resolve());
    });
  }

  async #finishPass({ error }: PassReport): Promise<void> {
    await this.#alertAboutScheduler(error ? `the scheduler cannot make its passes: ${error}` : undefined);
    if (error) return;
    await this.#heartbeat?.(this.#signal).catch((fault) => {
      if (this.#signal.aborted) return;
      this.options.log({ level: "warn", event: "heartbeat", message: `the heartbeat failed: ${describeError(fault)}` });
    });
  }
}
