import type { Reading } from "../state/strategy.ts";
import {
  isTimed,
  keysIn,
  type Partitioning,
  type PartitionKey,
  sameGrid,
  sortKeys,
  spanOf,
  widen,
} from "../table/partitions.ts";
import { applySteps, DAY, type End, HOUR, type TimeWindow } from "../table/time_steps.ts";

/** Which partitions of a parent a child's partition reads, and the reverse. NULL's partition reads only NULL's. */
export class PartitionMapping {
  readonly #oneToOne: boolean;
  readonly #parentKeys = new Map<PartitionKey, PartitionKey[]>();
  readonly #childKeys = new Map<PartitionKey, PartitionKey[]>();

  constructor(
    private readonly child: Partitioning,
    private readonly parent: Partitioning,
    private readonly reading: Reading,
  ) {
    const { periods, inferred } = reading;
    this.#oneToOne = sameGrid(child, parent) && !inferred && periods?.lookback === 0 && periods.lookahead === 0;
  }

  /** Only the parent's partitions that overlap the child's. */
  static overlapping(child: Partitioning, parent: Partitioning): PartitionMapping {
    return new PartitionMapping(child, parent, { periods: { lookback: 0, lookahead: 0 } });
  }

  /** In time order. */
  parentKeys(key: PartitionKey): PartitionKey[] {
    if (this.#oneToOne || !isTimed(key)) return [key];
    return remembered(this.#parentKeys, key, () => {
      const inferred = this.reading.inferred?.windows.map((window) => this.#inferredParents(window, key)) ?? [];
      return united(this.parent, [this.#periodParents(key), ...inferred]);
    });
  }

  childKeys(key: PartitionKey): PartitionKey[] {
    if (this.#oneToOne || !isTimed(key)) return [key];
    return remembered(this.#childKeys, key, () => {
      const { periods, inferred } = this.reading;
      const span = periods && widen(this.parent, spanOf(this.parent, key), periods.lookahead, periods.lookback);
      const others = inferred?.windows.map((window) => this.#inferredChildren(window, key)) ?? [];
      return united(this.child, [span ? keysIn(this.child, span) : [], ...others]);
    });
  }

  /** The same parent and child, with no reach beyond the child's own partition. */
  narrowed(): PartitionMapping {
    return PartitionMapping.overlapping(this.child, this.parent);
  }

  #periodParents(key: PartitionKey): PartitionKey[] {
    const { periods } = this.reading;
    const overlapping = periods ? keysIn(this.parent, spanOf(this.child, key)) : [];
    if (overlapping.length === 0) return [];
    const span = {
      start: spanOf(this.parent, overlapping[0]).start,
      end: spanOf(this.parent, overlapping.at(-1)!).end,
    };
    return keysIn(this.parent, widen(this.parent, span, periods!.lookback, periods!.lookahead));
  }

  /** The grids on which inferred windows work. */
  get #grids(): { child: Partitioning; parent: Partitioning } {
    const { fromTimestamp, toTimestamp } = this.reading.inferred!;
    return {
      child: fromTimestamp ? this.child : { ...this.child, timeZone: "UTC" },
      parent: toTimestamp ? this.parent : { ...this.parent, timeZone: "UTC" },
    };
  }

  /** The first and the last time that a child's partition reads. */
  #timesRead(window: TimeWindow, key: PartitionKey): Record<End, number> {
    const { start, end } = spanOf(this.#grids.child, key);
    const [origin, read] = [this.reading.inferred!.origin, window].map(({ lower, upper }) => ({
      lower: applySteps(lower, "lower", start),
      upper: applySteps(upper, "upper", end - 0.5),
    }));
    return origin.lower > origin.upper ? origin : read;
  }

  #inferredParents(window: TimeWindow, key: PartitionKey): PartitionKey[] {
    const { lower, upper } = this.#timesRead(window, key);
    return lower > upper ? [] : keysIn(this.#grids.parent, { start: Math.floor(lower), end: Math.floor(upper) + 1 });
  }

  /**
   * Both ends of a window move forwards with the child's time, so the children that reach a span can be searched for.
   */
  #inferredChildren(window: TimeWindow, key: PartitionKey): PartitionKey[] {
    const { child, parent } = this.#grids;
    const { start, end } = spanOf(parent, key);
    // Next to a clock change an end can step back a little, so the search is widened and its finds are tested.
    const margin = [...window.lower, ...window.upper].some(({ op }) => op === "zone") ? 2 * DAY : HOUR;
    const first = firstTime(start, (time) => applySteps(window.upper, "upper", time) >= start);
    const last = firstTime(end, (time) => applySteps(window.lower, "lower", time) >= end);
    const span = { start: Math.min(first, last) - margin, end: Math.max(first, last) + margin };
    return keysIn(child, span).filter((candidate) => {
      const { lower, upper } = this.#timesRead(window, candidate);
      return lower <= upper && lower < end && upper >= start;
    });
  }
}

/** To within an hour, the time from which on a test holds. */
function firstTime(near: number, holds: (time: number) => boolean): number {
  let [low, high] = [near - HOUR, near];
  for (let step = DAY; holds(low); step *= 2) [low, high] = [low - step, low];
  for (let step = DAY; !holds(high); step *= 2) [low, high] = [high, high + step];
  while (high - low > HOUR) {
    const middle = Math.floor((low + high) / 2);
    if (holds(middle)) high = middle;
    else low = middle;
  }
  return high;
}

function united(partitioning: Partitioning, lists: PartitionKey[][]): PartitionKey[] {
  const filled = lists.filter((keys) => keys.length > 0);
  return filled.length <= 1 ? filled[0] ?? [] : sortKeys(partitioning, new Set(filled.flat()));
}

function remembered<T>(known: Map<string, T>, key: string, compute: () => T): T {
  if (!known.has(key)) known.set(key, compute());
  return known.get(key)!;
}
