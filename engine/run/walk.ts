import { strategyOf, UNANALYSED } from "../analysis/strategy.ts";
import { Cancelled } from "../base/errors.ts";
import type { Asset } from "../graph/asset.ts";
import { type Block, inheritedBlock, joinBlocks, ownBlock, withMissingTables } from "../plan/blocks.ts";
import type { BuildRequest } from "../plan/build_request.ts";
import { Inputs } from "../plan/inputs.ts";
import type { Relocation } from "../plan/relocation.ts";
import { type Selection, unconfiguredText } from "../plan/request.ts";
import { lostConfiguration } from "../plan/unconfigured.ts";
import type { AssetResult } from "../state/run_report.ts";
import { idleResult, runAsset } from "./run_asset.ts";
import type { Session } from "./session.ts";
import { type Seat, Siblings } from "./siblings.ts";
import type { RunInfo } from "./step.ts";

/** With `threw`, the asset's descendants do not run. Undefined when the run was cancelled before it. */
export type StepOutcome = { result: AssetResult; threw: boolean } | undefined;

/** Wraps an asset's step. `cancelled` cancels that step alone. */
export type AroundStep = (
  asset: Asset,
  work: (cancelled?: AbortSignal) => Promise<StepOutcome>,
) => Promise<StepOutcome>;

/** Visits the assets of one run, and remembers which partitions each withholds from its children. */
export class Walk {
  ok = true;
  readonly #blocks = new Map<string, Block | undefined>();
  /** By the first of their names. */
  readonly #siblings = new Map<string, Siblings>();

  constructor(
    private readonly session: Session,
    private readonly run: RunInfo,
    private readonly signal: AbortSignal,
    private readonly aroundStep: AroundStep,
    private readonly heedsChecks: boolean,
    private readonly selection: Selection,
    private readonly relocation: Relocation | undefined,
  ) {}

  /** An asset with no request is not run, but what it withholds still counts. */
  async visit(asset: Asset): Promise<AssetResult | undefined> {
    const request = this.selection.requests.get(asset.name);
    const seat = request && this.#seatOf(asset);
    try {
      return await this.#visit(
        asset,
        request && { ...request, refusal: this.relocation?.refusals.get(asset.name) },
        seat,
      );
    } finally {
      seat?.leave();
    }
  }

  #seatOf({ name, siblings }: Asset): Seat | undefined {
    if (!siblings) return undefined;
    const running = siblings.filter((one) => this.selection.requests.has(one));
    if (!this.#siblings.has(siblings[0])) {
      this.#siblings.set(siblings[0], new Siblings(this.session, siblings, running));
    }
    return this.#siblings.get(siblings[0])!.seat(name);
  }

  async #visit(asset: Asset, request: BuildRequest | undefined, seat?: Seat): Promise<AssetResult | undefined> {
    const { session, run, signal } = this;
    const { ledger } = session;
    const { name } = asset;
    let block = await this.#inherited(asset);
    let result: AssetResult | undefined;
    if (request && asset.missingEnv.length > 0) {
      const lost = this.heedsChecks ? lostConfiguration(session.project, ledger, asset) : undefined;
      result = lost
        ? { ...idleResult(name, "failed", lost), stepError: lost }
        : block && ledger.get(name)?.readable
        ? idleResult(name, "blocked", block.reason)
        : idleResult(name, "unconfigured", unconfiguredText(asset.missingEnv));
      if (lost) [this.ok, block] = [false, { reason: `${name} failed` }];
    } else if (request) {
      block = withMissingTables(block, asset, ledger, this.#blocks);
      if (block) seat?.fallBehind(block.partitions);
      if (block && !block.partitions) result = idleResult(name, "blocked", block.reason);
      else {
        const job = { session, asset, request, run, block, seat, moved: this.relocation?.moves.has(name) };
        const outcome = await this.aroundStep(
          asset,
          async (cancelled) =>
            signal.aborted
              ? undefined
              : await runAsset({ ...job, signal: cancelled ? AbortSignal.any([signal, cancelled]) : signal }),
        );
        result = outcome?.result ?? idleResult(name, "blocked", CANCELLED.message);
        if (outcome?.threw !== false) seat?.fallBehind();
        // Asked again, since the asset may have turned out to be one that is built whole.
        block = outcome?.threw === false
          ? await this.#inherited(asset)
          : { reason: outcome ? `${name} failed` : CANCELLED.message };
      }
      if (result.status === "failed" || (result.status === "blocked" && !block?.waiting)) this.ok = false;
    }
    this.#blocks.set(name, joinBlocks([block, this.heedsChecks ? ownBlock(name, ledger.get(name)?.state) : undefined]));
    if (result) run.emit({ kind: "asset finished", run: run.id, result });
    return result;
  }

  async #inherited(asset: Asset): Promise<Block | undefined> {
    const { session } = this;
    const blocks = asset.deps.flatMap((dep) => this.#blocks.get(dep.asset) ?? []);
    if (blocks.length === 0) return undefined;
    const isPartial = blocks.every(({ partitions }) => partitions);
    const strategy = isPartial ? await strategyOf(session, asset) : UNANALYSED;
    return inheritedBlock(asset, new Inputs(asset, strategy, session, session.now()), this.#blocks);
  }
}

const CANCELLED = new Cancelled();
