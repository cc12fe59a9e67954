import { HeadraceError, locationText } from "../base/errors.ts";
import type { AssetState } from "../state/asset_state.ts";
import type { Note, Strategy } from "../state/strategy.ts";
import type { Asset } from "../graph/asset.ts";

/** A model's strategy as users see it. */
export interface StrategyReport {
  /** `undecided` while the columns of a parent are not known. */
  kind: "partitioned" | "assumed" | "whole" | "undecided";
  text: string;
  /** What makes it read a partitioned parent whole. */
  unproved: Note[];
}

export function strategyReport(asset: Asset, strategy: Strategy, state: AssetState | undefined): StrategyReport {
  const { text, reads, assumed, unproved = [] } = strategy;
  if (state?.strategy && state.builtWhole && state.code === asset.codeVersion) {
    return { kind: "whole", text: "whole", unproved };
  }
  const kind = strategy.undecided
    ? "undecided"
    : !reads && !asset.selfDependency
    ? "whole"
    : assumed
    ? "assumed"
    : "partitioned";
  return { kind, text, unproved };
}

/** For each thing that stopped a proof: the cause, the place and how to bound it, a line each. */
export function unprovedTexts({ kind, unproved }: StrategyReport): string[] {
  const effect = kind === "whole" ? "it is built whole" : "it reads a parent whole";
  return unproved.map(({ reason, at, fix }) => `${effect}, because ${reason}\n  at ${locationText(at)}\n  ${fix}`);
}

export function unstableWarnings({ name }: Asset, strategy: Strategy | undefined): HeadraceError[] {
  return (strategy?.unstable ?? []).map(({ reason, at, fix }) => new HeadraceError(`${name} ${reason}`, { at, fix }));
}

/** Why an asset may not be built with this strategy, if it may not. */
export function strategyRefusal(
  asset: Asset,
  strategy: Strategy,
  state: AssetState | undefined,
  replacesAll: boolean,
): HeadraceError | undefined {
  const { name, options: { incremental, onCodeChange } } = asset;
  const report = strategyReport(asset, strategy, state);
  const [note] = report.unproved;
  const details = (otherwise: string): { at: Asset["place"]; fix: string } => ({
    at: note?.at ?? asset.place,
    fix: note ? `${note.fix}; or ${otherwise}` : otherwise,
  });
  const why = note?.reason ?? state?.builtWhole ??
    (strategy.unanchored ? "it may have rows where its parents have none" : "it reads no parent by partition");
  if (incremental === "required" && (report.kind === "whole" || note)) {
    const message = `${name} has incremental "required", but cannot be built by partition: ${why}`;
    return new HeadraceError(message, details("vouch for a window with ref(..., lookback=n, assume=true)"));
  }
  const hasHistory = state?.rows && (state.onOlderCode || state.code !== asset.codeVersion);
  if (onCodeChange !== "forward" || (report.kind !== "whole" && !strategy.unanchored) || asset.selfDependency) {
    return undefined;
  }
  if (!hasHistory || replacesAll) return undefined;
  const message = `${name} must be built whole, which would replace the rows that onCodeChange "forward" keeps: ${why}`;
  return new HeadraceError(message, details(`let them go with: materialize ${name} --full-refresh`));
}
