import { planRelocation, type Relocation } from "../plan/relocation.ts";
import { lostConfiguration } from "../plan/unconfigured.ts";
import type { Ledger } from "../state/ledger.ts";
import { Forecaster } from "../analysis/forecast.ts";
import { UNANALYSED } from "../analysis/strategy.ts";
import { describeError } from "../base/errors.ts";
import { Limiter } from "../base/waiting.ts";
import { accumulates, type Asset } from "../graph/asset.ts";
import { Inputs } from "../plan/inputs.ts";
import { type Foresight, type PlannedAsset, Planner } from "../plan/planner.ts";
import { type Request, resolveRequest, type Selection, widenRanges } from "../plan/request.ts";
import { probeAsset } from "./probe.ts";
import { renderForPlan } from "./render.ts";
import type { Snapshot } from "./session.ts";

const PROBES_AT_ONCE = 8;

/** What a run would do, and why. It looks at sources, and writes nothing. */
export async function plan(
  snapshot: Snapshot,
  request: Request = {},
  signal = new AbortController().signal,
): Promise<PlannedAsset[]> {
  const { project, ledger } = snapshot;
  const now = snapshot.now();
  const selection = resolveRequest(project, request, now);
  const { requests, upstream } = selection;
  const assets = upstream.map((name) => project.assets.get(name)!);
  const { moves, refusals } = planRelocation(project, ledger, requests.keys());
  for (const [name, refusal] of refusals) if (requests.has(name)) requests.get(name)!.refusal = refusal;
  supposeRenamed(ledger, moves);
  const probes = await probeAll(snapshot, assets.filter(({ name }) => requests.has(name)), requests, signal);
  const planner = new Planner(ledger);
  const planned = new Map<string, PlannedAsset | undefined>();
  const visit = (asset: Asset, inputs: Inputs, foresight: Foresight = {}): void => {
    planned.set(asset.name, planner.visit(asset, inputs, requests.get(asset.name), foresight));
  };

  // Sources come first, since the strategies of models depend on their columns.
  const [sources, others] = [true, false].map((is) =>
    assets.filter(({ producer }) => (producer.kind === "source") === is)
  );
  for (const asset of sources) visit(asset, new Inputs(asset, UNANALYSED, snapshot, now), probes.get(asset.name));
  let forecaster = new Forecaster(snapshot);
  const strategies = await forecaster.strategies(upstream);
  widenRanges(project, selection, strategies);
  // What was foreseen of a model that had yet to be rendered does not hold once it is.
  const rendersLate = others.some(({ template }) => template);
  if (rendersLate) forecaster = new Forecaster(snapshot);
  for (const asset of others) {
    const rendering = await renderForPlan(snapshot, asset, planner.isChanging, signal);
    const strategy = (rendersLate ? await forecaster.strategies([asset.name]) : strategies).get(asset.name)!;
    // Binding a model takes time, so it is done only where other columns would change what a run does.
    const columnsMatter = requests.get(asset.name)?.range || planner.isBlocked(asset) || accumulates(asset) ||
      asset.options.onSchemaChange === "fail";
    const columns = columnsMatter ? await forecaster.changedColumns(asset) : undefined;
    visit(asset, new Inputs(asset, strategy, snapshot, now), { ...probes.get(asset.name), ...rendering, columns });
  }
  return upstream.flatMap((name) => planned.get(name) ?? []);
}

function supposeRenamed(ledger: Ledger, moves: Relocation["moves"]): void {
  const entries = [...moves].map(([name, origin]) => [name, ledger.get(origin)] as const);
  for (const origin of moves.values()) ledger.suppose(origin, undefined);
  for (const [name, entry] of entries) ledger.suppose(name, entry);
}

async function probeAll(
  snapshot: Snapshot,
  assets: Asset[],
  requests: Selection["requests"],
  signal: AbortSignal,
): Promise<Map<string, Foresight>> {
  const probes = new Map<string, Foresight>();
  const slots = new Limiter(PROBES_AT_ONCE);
  for (const asset of assets) {
    const error = lostConfiguration(snapshot.project, snapshot.ledger, asset);
    if (error) probes.set(asset.name, { error });
  }
  const probed = assets.filter((asset) =>
    asset.missingEnv.length === 0 && (asset.producer.kind === "source" || accumulates(asset))
  );
  await Promise.all(probed.map((asset) =>
    slots.run(async () => {
      const options = {
        asksSource: true,
        request: requests.get(asset.name)!,
        shared: probes,
        call: { asset: asset.name, signal },
      };
      try {
        probes.set(asset.name, { probe: await probeAsset(snapshot, asset, options) });
      } catch (error) {
        signal.throwIfAborted();
        probes.set(asset.name, { error: describeError(error) });
      }
    })
  ));
  return probes;
}
