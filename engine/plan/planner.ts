import { type StrategyReport, strategyReport } from "../analysis/report.ts";
import { describeError } from "../base/errors.ts";
import { type Asset, isComputed } from "../graph/asset.ts";
import type { CheckResult } from "../state/asset_state.ts";
import type { Ledger } from "../state/ledger.ts";
import type { Column } from "../table/columns.ts";
import { listKeys, type PartitionKey, WHOLE } from "../table/partitions.ts";
import type { Action } from "./action.ts";
import { type Block, inheritedBlock, joinBlocks, ownBlock, withMissingTables } from "./blocks.ts";
import type { BuildRequest } from "./build_request.ts";
import { type Cause, causeText } from "./cause.ts";
import { decide } from "./decide.ts";
import { WRITES } from "./decide_hooks.ts";
import { expiryNotice } from "./expiry.ts";
import { type Facts, NO_FACTS, withLearnt } from "./facts.ts";
import type { Inputs } from "./inputs.ts";
import { forked, nextState } from "./next_state.ts";
import type { AssetProbe } from "./probe.ts";
import { unconfiguredText } from "./request.ts";
import { NO_CHANGE } from "./result.ts";
import { isDue } from "./staleness.ts";

export interface PlannedAsset {
  name: string;
  /**
   * `failed`: a run would refuse it, its source cannot be read, or a check holds rows back or fails on published ones.
   */
  state: "fresh" | "stale" | "failed" | "blocked" | "unconfigured";
  /** What a run would do. A `poll` asks a source that cannot be probed, which may well have nothing new. */
  action: "build" | "load" | "poll" | "observe" | "check" | "none";
  /** Why, from this asset to the root: `["b is stale", "a: code changed"]`. */
  trace: string[];
  cause: Cause | null;
  /** The partitions to build. Null when it is all of them, or when only the run can tell. */
  partitions: PartitionKey[] | null;
  /** The partitions that wait for an ancestor. Null when none do, or when all of the asset does. */
  withheld: PartitionKey[] | null;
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

/** What is known of an asset before a plan is made. */
export interface Foresight {
  probe?: AssetProbe;
  /** Why its source could not be probed. */
  error?: string;
  /** Why its template could not be rendered. */
  refusal?: string;
  /** Why its template cannot be rendered yet. */
  unknown?: string;
  /** The columns that its query is expected to give. */
  columns?: Column[];
}

type Work = Pick<PlannedAsset, "action" | "cause" | "partitions"> & Partial<PlannedAsset>;

const IDLE: Work = { action: "none", cause: null, partitions: [] };

/** Asks `decide` about one asset after another, as a run would, and supposes that each answer is carried out. */
export class Planner {
  readonly #planned = new Map<string, PlannedAsset>();
  /** The assets whose rows the run would change, or at least compute again. */
  readonly #changing = new Set<string>();
  readonly #blocks = new Map<string, Block | undefined>();

  /** `ledger` is changed in memory, so it must be a copy that no run uses. */
  constructor(private readonly ledger: Ledger) {}

  /** Whether some of the asset's partitions would be withheld from it. */
  isBlocked({ deps }: Asset): boolean {
    return deps.some((dep) => this.#blocks.get(dep.asset));
  }

  /** Whether the run would change the asset's rows, or at least compute them again. */
  readonly isChanging = (name: string): boolean => this.#changing.has(name);

  /** An asset with no request is not planned, but what it withholds from its children still counts. */
  visit(
    asset: Asset,
    inputs: Inputs,
    request: BuildRequest | undefined,
    foresight: Foresight,
  ): PlannedAsset | undefined {
    const { ledger } = this;
    const { name, missingEnv } = asset;
    const isComing = (other: string): boolean =>
      !["none", "check", undefined].includes(this.#planned.get(other)?.action);
    const inherited = inheritedBlock(asset, inputs, this.#blocks);
    const block = request ? withMissingTables(inherited, asset, ledger, this.#blocks, isComing) : inherited;
    const runs = request && missingEnv.length === 0 && !foresight.error && !foresight.refusal &&
      (!block || block.partitions);
    const actions = runs ? this.#actions(asset, inputs, { ...request, withheld: block?.partitions }, foresight) : [];
    const work = summary(actions);
    const movesOnly = actions.every(({ kind }) => !WRITES.has(kind));
    if (!movesOnly && work.action !== "poll") this.#changing.add(name);
    const refusal = actions.find((action) => action.kind === "refuse")?.error;
    const error = refusal ? describeError(refusal) : foresight.refusal ?? foresight.error;
    const entry = ledger.get(name);
    const state = entry?.state;
    // What is about to be tried again may pass, so its children are stale rather than blocked.
    const retries = work.action === "check" ? !state?.hold : work.action === "observe" || this.#changing.has(name);
    const own = error
      ? { reason: `${name} cannot be ${refusal || foresight.refusal ? "built" : "read"}` }
      : retries
      ? undefined
      : ownBlock(name, state);
    this.#blocks.set(name, joinBlocks([block, own]));
    if (!request) return undefined;

    const recorded = Object.values(state?.checks ?? {}).map(({ result }) => result);
    const isStale = work.cause !== null && (work.action !== "poll" || isDue(asset, entry, request.now));
    const [status, problem]: [PlannedAsset["state"], string | null] =
      missingEnv.length > 0 && !error && !(block && entry?.readable)
        ? ["unconfigured", unconfiguredText(missingEnv)]
        : own
        ? ["failed", error ?? own.reason]
        : block
        ? ["blocked", block.reason]
        : [isStale ? "stale" : "fresh", null];
    const planned = {
      name,
      state: status,
      trace: work.cause ? this.#trace(name, work.cause) : [],
      withheld: block?.partitions ? [...block.partitions].sort() : null,
      problem,
      notice: foresight.unknown ?? foresight.probe?.source?.warning ?? foresight.probe?.notice ??
        expiryNotice(asset, inputs, request.now) ?? null,
      checks: [...new Map([...recorded, ...state?.hold?.checks ?? []].map((one) => [one.name, one])).values()],
      deferredUntil: null,
      strategy: isComputed(asset) ? strategyReport(asset, inputs.strategy, state) : null,
      ...work,
    };
    this.#planned.set(name, planned);
    return planned;
  }

  /** The asset's actions, up to the first whose outcome only a run can tell. */
  #actions(asset: Asset, inputs: Inputs, request: BuildRequest, { probe, columns }: Foresight): Action[] {
    const pending = inputs.parents.flatMap((name) => this.#planned.get(name) ?? [])
      .filter(({ name }) => this.#changing.has(name));
    const actions: Action[] = [];
    for (let facts: Facts = { ...NO_FACTS, columns };;) {
      const action = decide(asset, this.ledger, { ...probe, pending }, inputs, request, facts);
      actions.push(action);
      if (LAST_IN_PLAN.has(action.kind)) return actions;
      const entry = this.ledger.get(asset.name);
      const isRecorded = action.kind === "observe" ? action.observation : entry && SUPPOSED.has(action.kind);
      if (isRecorded) this.ledger.suppose(asset.name, nextState(entry, action, NO_CHANGE));
      if (action.kind === "borrow") this.ledger.suppose(asset.name, this.ledger.production!.get(asset.name));
      if (action.kind === "fork") {
        this.ledger.suppose(asset.name, action.copies ? forked(entry!, asset.table) : undefined);
      }
      facts = withLearnt(facts, action);
    }
  }

  #trace(name: string, cause: Cause): string[] {
    const parent = cause.parent === undefined || cause.parent === name ? undefined : this.#planned.get(cause.parent);
    if (!parent?.cause || parent.action === "poll" || parent.action === "check") return [causeText(cause)];
    return parent.cause.parent && parent.trace.length > 1
      ? [`${parent.name} is stale`, ...parent.trace]
      : [`${parent.name} is stale`, `${parent.name}: ${parent.trace[0]}`];
  }
}

const LAST_IN_PLAN = new Set<Action["kind"]>([...WRITES, "none", "refuse", "check"]);
/** Actions that only change the entry, in a way that is known beforehand. */
const SUPPOSED = new Set<Action["kind"]>(["adopt strategy", "mark up to date"]);

/** The one of an asset's actions that matters most to a reader. */
function summary(actions: Action[]): Work {
  // After a fork, an asset looks as if it was never built.
  const forkCause = actions.find((action) => action.kind === "fork")?.cause;
  const all = actions.flatMap((action) => workOf(action) ?? []).map((work) => ({
    ...work,
    cause: forkCause ?? work.cause,
  }));
  if (actions.at(-1)?.kind === "refuse") return IDLE;
  return all.findLast(({ action }) => ["build", "load", "observe"].includes(action)) ?? all[0] ?? IDLE;
}

function workOf(action: Action): Work | undefined {
  switch (action.kind) {
    case "wait":
      return { action: "none", cause: action.cause, partitions: [], deferredUntil: action.until ?? null };
    case "post-hook":
    case "migrate layout":
      return { action: "build", cause: action.cause, partitions: [] };
    case "observe": {
      const { cause, changed } = action;
      const partitions = cause?.kind === "never built" ? [] : changed.filter((key) => key !== WHOLE);
      return cause && { action: "observe", cause, partitions };
    }
    case "load":
      return { action: action.polls ? "poll" : "load", cause: action.cause, partitions: null };
    case "shadow build":
      return { action: isComputed(action.asset) ? "build" : "load", cause: action.cause, partitions: null };
    case "build whole":
      return { action: "build", cause: action.cause, partitions: null };
    case "build partitions":
      return { action: "build", cause: action.cause, partitions: action.expected ?? null };
    case "check": {
      const cause: Cause = { kind: "check changed", detail: listKeys(action.checks.map(({ rule }) => rule.name)) };
      return action.checks.length > 0 ? { action: "check", cause, partitions: [] } : undefined;
    }
    default:
      return undefined;
  }
}
