import { digest } from "../base/digest.ts";
import { describeError, HeadraceError } from "../base/errors.ts";
import type { Asset, LateTemplate } from "../graph/asset.ts";
import { NotKnownYet, type TemplateWarehouse } from "../graph/template.ts";
import { prerequisitesOf } from "../graph/traversal.ts";
import type { Foresight } from "../plan/planner.ts";
import { applyRendering } from "../project/link.ts";
import { SCRATCH_PREFIX } from "../warehouse/warehouse.ts";
import { templateWarehouse } from "../write/template_warehouse.ts";
import type { Snapshot } from "./session.ts";
import type { Step } from "./step.ts";

const DAY_MS = 86_400_000;
const renderedOn = new WeakMap<LateTemplate, string>();

/** The warehouse as the templates of a step's asset see it. */
export function warehouseOfStep(step: Step): TemplateWarehouse & Disposable {
  const { asset, call, request } = step;
  return templateWarehouse(step, {
    call,
    mayWrite: !asset.table.name.startsWith(SCRATCH_PREFIX),
    startedAt: request.now,
    fullRefresh: request.fullRefresh,
    log: (message, level) => level === "warn" ? step.warn(message) : step.log(message),
  });
}

/** Gives an asset whose template asks the warehouse its SQL and its code version, now that its parents are built. */
export async function renderForRun(step: Step): Promise<void> {
  const { asset, project, request } = step;
  if (!asset.template) return;
  // Where queries are billed, the scheduler asks again only when a parent or the date has changed.
  const basis = digest([
    asset.deps.map((dep) => step.ledger.get(dep.asset)?.state.data),
    Math.floor(request.now / DAY_MS),
  ]);
  if (request.routine && step.warehouse.estimateBytes && renderedOn.get(asset.template) === basis) return;
  using warehouse = warehouseOfStep(step);
  applyRendering(asset, await asset.template.render(warehouse), project.assets);
  renderedOn.set(asset.template, basis);
}

/**
 * Renders such an asset without writing. Where that needs a parent that has yet to be built, the asset keeps the code
 * version of its last build, and `unknown` says why.
 */
export async function renderForPlan(
  snapshot: Snapshot,
  asset: Asset,
  isChanging: (name: string) => boolean = () => false,
  signal?: AbortSignal,
): Promise<Pick<Foresight, "unknown" | "refusal">> {
  const { project, ledger, warehouse } = snapshot;
  if (!asset.template) return {};
  const awaited = prerequisitesOf(asset).find((name) => isChanging(name) || !ledger.get(name)?.readable);
  const why = awaited ? `${awaited} has to be built first` : warehouse ? undefined : "a run holds the warehouse";
  const unknown = (): never => {
    throw new NotKnownYet(why!);
  };
  try {
    const access = { call: { asset: asset.name, signal }, mayWrite: false };
    using open = templateWarehouse({ ...snapshot, warehouse: warehouse! }, access);
    const asked = why ? { ...open, tableOf: unknown, columnsOf: unknown, execute: unknown } : open;
    applyRendering(asset, await asset.template.render(asked), project.assets);
    return {};
  } catch (error) {
    signal?.throwIfAborted();
    if (!(error instanceof HeadraceError)) throw error;
    asset.template = { ...asset.template, isRendered: false };
    asset.codeVersion = ledger.get(asset.name)?.state.code ?? asset.codeVersion;
    if (error instanceof NotKnownYet) return { unknown: `its SQL is not known yet: ${error.message}` };
    error.at ??= asset.place;
    return { refusal: describeError(error) };
  }
}

/** Renders what can be rendered from the published tables, for commands that read models' SQL and run none. */
export async function renderPublished(snapshot: Snapshot): Promise<void> {
  for (const asset of snapshot.project.assets.values()) await renderForPlan(snapshot, asset);
}
