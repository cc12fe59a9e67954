import { forecastStrategies } from "../analysis/forecast.ts";
import { strategyRefusal, type StrategyReport, strategyReport } from "../analysis/report.ts";
import { outdatedChecks } from "../plan/check_versions.ts";
import { describeError } from "../base/errors.ts";
import type { CheckResult } from "../state/asset_state.ts";
import type { Strategy } from "../state/strategy.ts";
import type { Probe } from "../graph/connector.ts";
import { probeContext, sourceCause } from "./load/load.ts";
import { observeSource } from "./observe.ts";
import { type Asset, isComputed } from "../graph/asset.ts";
import { needsLayoutMigration } from "./rewrite.ts";
import type { Session, Snapshot } from "./session.ts";
import { listKeys, type PartitionKey, sortKeys, WHOLE } from "../table/partitions.ts";
import { Limiter } from "../base/waiting.ts";
import { type Block, inheritedBlock, joinBlocks, ownBlock, withLater } from "../plan/blocks.ts";
import { Inputs } from "../plan/inputs.ts";
import { reconcile } from "../plan/reconcile.ts";
import { type Request, resolveRequest, unconfiguredText, widenRanges } from "../plan/request.ts";
import {
  type BuildRequest,
  type Cause,
  causeText,
  computedStaleness,
  holdStands,
  isAskedFor,
  isDue,
  isPolled,
  loadCause,
} from "../plan/staleness.ts";

export interface PlannedAsset {
  name: string;
  /** `failed`: a check holds rows back or fails on published ones, or the source cannot be read. */
  state: "fresh" | "stale" | "failed" | "blocked" | "unconfigured";
  /** What a run would do. A `poll` asks a source that cannot be probed, which may well have nothing new. */
  action: "build" | "load" | "poll" | "observe" | "check" | "none";
  /** Why, from this asset to the root: `["b is stale", "a: code changed"]`. */
  trace: string[];
  cause: Cause | null;
  /** The partitions to build. Null when it is all of them, or when only the run can tell. */
  partitions: PartitionKey[] | null;
  /** What is wrong, for `failed`, `blocked` and `unconfigured`. */
  problem: string | null;
  /** What the source had to say, although nothing is wrong. */
  notice: string | null;
  /** The latest outcome of each check. */
  checks: CheckResult[];
  /** Its inputs changed, but its `refresh` holds it until this instant. */
  deferredUntil: number | null;
  /** How it is built. Null for an asset that is loaded or observed. */
  strategy: StrategyReport | null;
}

/** What sources said when they were looked at. */
export type Probes = ReadonlyMap<string, { probe?: Probe; changed?: PartitionKey[]; error?: string }>;

/** What a run would do, and why. It looks at sources, and writes nothing. */
export async function plan(
  snapshot: Snapshot,
  request: Request = {},
  signal = new AbortController().signal,
): Promise<PlannedAsset[]> {
  const now = snapshot.now();
  const scope = resolveRequest(snapshot.project, request, now);
  const { demands, upstream } = scope;
  const probes = await probeSources(snapshot, demands, signal);
  const strategies = await forecastStrategies(snapshot, upstream);
  widenRanges(snapshot.project, scope, strategies);
  const planner = new Planner(snapshot, probes, strategies, now);
  return upstream.flatMap((name) => planner.visit(snapshot.project.assets.get(name)!, demands.get(name)) ?? []);
}

const PROBES_AT_ONCE = 8;

async function probeSources(
  snapshot: Snapshot,
  demands: Map<string, BuildRequest>,
  signal: AbortSignal,
): Promise<Probes> {
  const { project, ledger, warehouse } = snapshot;
  const probes = new Map<string, { probe?: Probe; changed?: PartitionKey[]; error?: string }>();
  const slots = new Limiter(PROBES_AT_ONCE);
  const sources = [...demands.keys()].map((name) => project.assets.get(name)!)
    .filter(({ producer, missingEnv }) => missingEnv.length === 0 && ["connector", "source"].includes(producer.kind));
  await Promise.all(sources.map((asset) =>
    slots.run(async () => {
      const { name, producer } = asset;
      try {
        if (producer.kind === "connector") {
          probes.set(name, { probe: await producer.connector.probe?.(probeContext(snapshot, asset, probes, signal)) });
        } else if (warehouse) {
          const { entry, changed } = await observeSource(snapshot as Session, asset, { asset: name, signal });
          probes.set(name, { changed: changed && (ledger.get(name) ? changed : []) });
          ledger.suppose(name, entry);
        }
      } catch (error) {
        signal.throwIfAborted();
        probes.set(name, { error: describeError(error) });
      }
    })
  ));
  return probes;
}

type Work = Pick<PlannedAsset, "action" | "cause" | "partitions"> & Partial<PlannedAsset> & { retries?: boolean };

const IDLE: Work = { action: "none", cause: null, partitions: [] };

/** A pure function of definitions, ledger, probes and the clock, applied to one asset after another. */
class Planner {
  readonly #planned = new Map<string, PlannedAsset>();
  readonly #blocks = new Map<string, Block | undefined>();

  constructor(
    private readonly snapshot: Snapshot,
    private readonly probes: Probes,
    private readonly strategies: ReadonlyMap<string, Strategy>,
    private readonly now: number,
  ) {}

  visit(asset: Asset, demand: BuildRequest | undefined): PlannedAsset | undefined {
    const { ledger } = this.snapshot;
    const { name } = asset;
    const inputs = new Inputs(asset, this.strategies.get(name)!, this.snapshot, this.now);
    const stored = ledger.get(name);
    if (stored) ledger.suppose(name, reconcile(this.snapshot, asset, stored, inputs));
    const state = ledger.get(name)?.state;
    const strategy = isComputed(asset) ? strategyReport(asset, inputs.strategy, state) : null;
    const refusal = strategy && strategyRefusal(asset, inputs.strategy, state, demand?.fullRefresh ?? false);
    const inherited = inheritedBlock(asset, inputs, this.#blocks);
    const error = refusal ? describeError(refusal) : this.probes.get(name)?.error;
    const runs = demand && asset.missingEnv.length === 0 && !error && (!inherited || inherited.partitions);
    const { retries, ...work } = runs ? this.#work(asset, inputs, demand, inherited) : IDLE;
    const own = error ? { reason: `${name} cannot be ${refusal ? "built" : "read"}` } : ownBlock(name, state);
    // What is about to be tried again may pass, so its children are stale rather than blocked.
    this.#blocks.set(name, joinBlocks([inherited, retries ? undefined : own]));
    if (!demand) return undefined;

    const recorded = Object.values(state?.checks ?? {}).map(({ result }) => result);
    const checks = [...new Map([...recorded, ...state?.hold?.checks ?? []].map((one) => [one.name, one])).values()];
    const isStale = work.cause !== null && (work.action !== "poll" || isDue(asset, ledger.get(name), demand.now));
    const [status, problem]: [PlannedAsset["state"], string | null] = asset.missingEnv.length > 0
      ? ["unconfigured", unconfiguredText(asset.missingEnv)]
      : own && !retries
      ? ["failed", error ?? own.reason]
      : inherited
      ? ["blocked", inherited.reason]
      : [isStale ? "stale" : "fresh", null];
    const trace = work.cause ? this.#trace(name, work.cause) : [];
    const notice = this.probes.get(name)?.probe?.warning ?? null;
    const planned = { name, state: status, trace, problem, notice, checks, deferredUntil: null, strategy, ...work };
    this.#planned.set(name, planned);
    return planned;
  }

  #work(asset: Asset, inputs: Inputs, demand: BuildRequest, block: Block | undefined): Work {
    const { ledger } = this.snapshot;
    const entry = ledger.get(asset.name);
    const { probe, changed } = this.probes.get(asset.name) ?? {};
    const work = asset.producer.kind === "source"
      ? this.#observation(asset, changed)
      : asset.producer.kind === "connector"
      ? this.#load(asset, demand, probe)
      : this.#build(asset, inputs, demand, block);
    if (work.action !== "none") return { ...work, retries: work.action !== "poll" };
    if (work.cause) return work;
    if (needsLayoutMigration({ asset, entry })) {
      return { action: "build", cause: { kind: "code changed", detail: "the table's name or layout" }, partitions: [] };
    }
    const outdated = outdatedChecks(asset, ledger).map(({ rule }) => rule.name);
    if (outdated.length === 0) return work;
    const cause: Cause = { kind: "check changed", detail: listKeys(outdated) };
    return { action: "check", cause, partitions: [], retries: !entry?.state.hold };
  }

  #observation(asset: Asset, changed: PartitionKey[] | undefined): Work {
    if (!changed && this.snapshot.ledger.get(asset.name)) return IDLE;
    const partitions = sortKeys(asset.partitioning, changed ?? []).filter((key) => key !== WHOLE);
    return { action: "observe", cause: { kind: changed?.length ? "source changed" : "never built" }, partitions };
  }

  #load(asset: Asset, demand: BuildRequest, probe: Probe | undefined): Work {
    const { ledger } = this.snapshot;
    const entry = ledger.get(asset.name);
    if (holdStands(asset, ledger, demand, probe)) return IDLE;
    const known = this.#explained(asset, loadCause(asset, entry, demand));
    if (known) return { action: "load", cause: known, partitions: null };
    const cause = sourceCause(probe) ?? (entry?.state.hold && { kind: "check changed" } as const);
    if (!cause || !isPolled(asset, entry, demand)) return IDLE;
    return { action: probe ? "load" : "poll", cause, partitions: null };
  }

  #build(asset: Asset, inputs: Inputs, demand: BuildRequest, block: Block | undefined): Work {
    const { ledger } = this.snapshot;
    const entry = ledger.get(asset.name);
    const own = computedStaleness(asset, entry, inputs, demand);
    const stands = holdStands(asset, ledger, demand, undefined, inputs.date);
    const pending = inputs.parents.flatMap((name) => this.#planned.get(name) ?? [])
      .filter(({ action }) => action === "build" || action === "load")
      // A view that is read through changes with its parents, which are in this list themselves.
      .filter(({ name, cause }) => !inputs.views.includes(name) || cause?.kind !== "input changed");
    const ahead: Cause | undefined = pending[0] &&
      { kind: "input changed", parent: pending[0].name, detail: "it is stale" };
    const cause = this.#explained(asset, own.cause) ?? ahead;
    if (!cause || (stands && !ahead)) return IDLE;
    const waits = cause.kind === "input changed" && asset.options.refresh && !demand.named &&
      !isDue(asset, entry, demand.now);
    if (waits) return { action: "none", cause, partitions: [], deferredUntil: own.deferredUntil ?? null };

    const foreseen = pending.map(({ name, partitions }) =>
      partitions && inputs.windows.has(name)
        ? partitions.flatMap((key) => inputs.windows.get(name)!.childKeys(key))
        : null
    );
    if (!own.partitions || foreseen.includes(null)) return { action: "build", cause, partitions: null };
    const stale = new Set([...own.partitions, ...(foreseen as PartitionKey[][]).flat()]);
    const partitions = sortKeys(asset.partitioning, asset.selfDependency ? withLater(stale, inputs) : stale)
      .filter((key) => isAskedFor(key, entry, demand) && !block?.partitions?.has(key));
    const nothingNow = partitions.length === 0 && entry?.readable && (stale.size > 0 || !own.cause);
    return { action: nothingNow ? "none" : "build", cause, partitions };
  }

  #explained({ name }: Asset, cause: Cause | undefined): Cause | undefined {
    const dropped = cause?.kind === "never built" && this.snapshot.ledger.dropped.has(name);
    return dropped ? { ...cause, detail: "its table was dropped" } : cause;
  }

  #trace(name: string, cause: Cause): string[] {
    const parent = cause.parent === undefined || cause.parent === name ? undefined : this.#planned.get(cause.parent);
    if (!parent?.cause || parent.action === "poll" || parent.action === "check") return [causeText(cause)];
    return parent.cause.parent && parent.trace.length > 1
      ? [`${parent.name} is stale`, ...parent.trace]
      : [`${parent.name} is stale`, `${parent.name}: ${parent.trace[0]}`];
  }
}
