import { PartitionMapping } from "../analysis/partition_mapping.ts";
import type { AnalysisContext } from "../analysis/strategy.ts";
import { digest } from "../base/digest.ts";
import { Entry } from "../state/entry.ts";
import type { PartitionState } from "../state/asset_state.ts";
import type { Strategy } from "../state/strategy.ts";
import { type Asset, type Dependency, windowedDeps } from "../graph/asset.ts";
import { refsOf } from "../sql/template.ts";
import { isTimed, type PartitionKey, sortKeys } from "../table/partitions.ts";
import { Inputs } from "./inputs.ts";

/** An asset's entry under the strategy of `inputs`, without any claim to be up to date that no longer holds. */
export function reconcile(context: AnalysisContext, asset: Asset, entry: Entry, inputs: Inputs): Entry {
  const { strategy } = inputs;
  const before = entry.state.strategy;
  if (!strategy.key || before?.key === strategy.key) return entry;
  if (!before) {
    return upgrade(context, asset, entry, inputs).with({
      strategy,
      builtWhole: strategy.assumed && entry.state.builtWhole,
    });
  }
  const reading = ({ reads, self, views, unanchored }: Strategy): string => digest([reads, self, views, unanchored]);
  if (reading(before) === reading(strategy)) return entry.with({ strategy });
  return withHistoryKept(context, asset, entry, inputs).with({ strategy, settled: undefined });
}

/** A partition that `onCodeChange` keeps must not look stale merely because the new code reads another window. */
function withHistoryKept(context: AnalysisContext, asset: Asset, entry: Entry, inputs: Inputs): Entry {
  if (asset.options.onCodeChange !== "forward" || !inputs.byPartition) return entry;
  const { assets } = context.project;
  const before = entry.state.strategy!;
  const reads = Object.fromEntries(
    Object.entries(before.reads ?? {}).filter(([name]) => assets.get(name)?.partitioning),
  );
  const views = before.views?.filter((name) => assets.has(name));
  const old = new Inputs(asset, { ...before, reads, views, dateZones: undefined }, context, 0);
  const partitions = Object.entries(entry.detail.partitions).map(([key, partition]) => {
    const isKept = partition.code !== asset.codeVersion && agrees(partition, old.of(key));
    return [key, isKept ? { ...partition, inputs: inputs.of(key) } : partition];
  });
  return new Entry(entry.state, { ...entry.detail, partitions: Object.fromEntries(partitions) });
}

/** Whether a partition was built from these versions, as far as it read the same parents. */
function agrees({ inputs }: PartitionState, versions: Record<string, string>): boolean {
  return inputs !== undefined &&
    Object.entries(versions).every(([name, version]) => (inputs[name] ?? version) === version);
}

/**
 * Converts an entry of ledger format 1, in which every parent was narrowed to its declared window with no proof. Rows
 * that were built from at least what the proof now asks for are kept. The others are marked to be built again.
 */
function upgrade(context: AnalysisContext, asset: Asset, stored: Entry, inputs: Inputs): Entry {
  const declared = new DeclaredWindows(context, asset, stored);
  const { hold } = stored.state;
  // A check may have failed only because the rows were computed wrong, so they are tried again.
  const retries = hold && !declared.isEmpty &&
    (hold.partitions.length === 0 || !hold.partitions.every((key) => declared.covers(key, inputs)));
  const entry = retries ? stored.with({ hold: { ...hold, signature: "" } }) : stored;
  const { state, detail } = entry;
  const wasNarrowed = Object.values(detail.partitions).some((partition) => partition.inputs);
  if (state.code !== asset.codeVersion) return wasNarrowed ? entry.with({ settled: undefined }) : entry;
  if (!wasNarrowed) return upgradeWhole(context, asset, entry, inputs);
  if (!inputs.byPartition || inputs.baseline()) return entry.with({ settled: undefined, suspect: true });

  // A view's hash speaks for its parents only while it is up to date with them.
  const viewsAreSettled = inputs.views.every((view) => isSettled(context.ledger.get(view), context.ledger));
  let suspect = false;
  const partitions = Object.entries(detail.partitions).map(([key, partition]): [PartitionKey, PartitionState] => {
    // Rows that older code left are history, and no proof of today's code speaks of them.
    if (partition.code === asset.codeVersion && !declared.covers(key, inputs)) {
      suspect = true;
      return [key, { ...partition, inputs: undefined }];
    }
    const isCurrent = viewsAreSettled && agrees(partition, declared.versions(key));
    return [key, isCurrent ? { ...partition, inputs: inputs.of(key) } : partition];
  });
  // Without `settled` each partition is looked at, including any that a wider window reaches for the first time.
  const next = { ...state, settled: undefined, suspect: suspect || undefined };
  return new Entry(next, { ...detail, partitions: Object.fromEntries(partitions) });
}

/** A table that was built whole is right. If it is also up to date, each partition is recorded as such. */
function upgradeWhole({ ledger }: AnalysisContext, asset: Asset, entry: Entry, inputs: Inputs): Entry {
  const { state, detail } = entry;
  if (!state.settled) return entry;
  const settled = { ...state.settled, ...inputs.dateAt(state.builtAt) };
  const overall = inputs.overall();
  const isCurrent = Object.keys(settled).every((name) => settled[name] === overall[name]) &&
    inputs.views.every((view) => isSettled(ledger.get(view), ledger));
  if (!isCurrent || !inputs.byPartition) return entry.with({ settled });
  const stamped = inputs.candidates().map((key) => {
    const { rows, hash } = detail.partitions[key] ?? { rows: 0, hash: "0" };
    return [key, { rows, hash, code: asset.codeVersion, inputs: inputs.of(key) }];
  });
  const next = { ...state, settled: overall, baseline: inputs.baseline() };
  return new Entry(next, { ...detail, partitions: Object.fromEntries(stamped) });
}

function isSettled(entry: Entry | undefined, ledger: AnalysisContext["ledger"]): boolean {
  const settled = entry?.state.settled;
  return settled !== undefined &&
    Object.entries(settled).every(([name, data]) => ledger.get(name)?.state.data === data);
}

/** What ledger format 1 read for each partition. */
class DeclaredWindows {
  /** By parent: what its version covered, and what its narrowest `ref()` read. */
  readonly #windows = new Map<string, { widest: PartitionMapping; narrowest: PartitionMapping }>();

  constructor(private readonly context: AnalysisContext, private readonly asset: Asset, private readonly entry: Entry) {
    const { assets } = context.project;
    const own = asset.selfDependency;
    for (const dep of [...windowedDeps(asset, assets), ...own?.lookback && !own.all ? [own] : []]) {
      const { producer } = asset;
      const refs = producer.kind === "sql" && dep !== own
        ? refsOf(producer.sql).filter((ref) => ref.asset === dep.asset)
        : [];
      const least = (pick: (ref: Dependency) => number): number => Math.min(...[dep, ...refs].map(pick));
      const mapping = (lookback: number, lookahead: number): PartitionMapping =>
        new PartitionMapping(asset.partitioning!, assets.get(dep.asset)!.partitioning!, {
          periods: { lookback, lookahead },
        });
      this.#windows.set(dep.asset, {
        widest: mapping(dep.lookback, dep.lookahead),
        narrowest: mapping(least((ref) => ref.lookback), least((ref) => ref.lookahead)),
      });
    }
  }

  get isEmpty(): boolean {
    return this.#windows.size === 0;
  }

  /** Whether a partition was built from all that it is now known to need. */
  covers(key: PartitionKey, inputs: Inputs): boolean {
    if (inputs.strategy.dateZones) return false;
    return [...this.#windows].every(([name, { narrowest }]) => {
      const needed = name === this.asset.name ? inputs.ownKeysBefore(key) : inputs.windows.get(name)?.parentKeys(key);
      const read = new Set(narrowest.parentKeys(key));
      return needed?.every((one) => read.has(one));
    });
  }

  versions(key: PartitionKey): Record<string, string> {
    const { asset, entry, context: { ledger } } = this;
    const versions = Object.fromEntries(asset.deps.map(({ asset: name }) => {
      const keys = this.#windows.get(name)?.widest.parentKeys(key);
      return [name, (keys ? ledger.get(name)?.versionOf(keys) : ledger.get(name)?.state.data) ?? ""];
    }));
    if (!asset.selfDependency) return versions;
    const window = this.#windows.get(asset.name)?.widest.parentKeys(key) ?? entry.filledKeys();
    const ordered = sortKeys(asset.partitioning, new Set([...window, key]));
    const earlier = ordered.slice(0, ordered.indexOf(key)).filter((one) => entry.detail.partitions[one]?.rows);
    return { ...versions, [asset.name]: isTimed(key) && earlier.length > 0 ? entry.versionOf(earlier) : "" };
  }
}
