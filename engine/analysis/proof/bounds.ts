import { applyStep, DAY, DAYS, type End, type TimeStep, type TimeWindow } from "../../table/time_steps.ts";
import type { Comparison } from "./comparisons.ts";
import type { TimeTerm, Variable } from "./terms.ts";

/** One end of a range, as the steps that lead to it from the same end of the partition being built. */
interface Bound {
  steps: TimeStep[];
  /** Its value for each of `SAMPLE_DAYS`, which only serves to choose the tighter of two bounds. */
  samples: number[];
}

export type Range = Partial<Record<End, Bound>>;

export const ENDS = ["lower", "upper"] as const;

// Nine days apart, so that they fall on every weekday and all over the month.
const SAMPLE_DAYS = Array.from({ length: 7 }, (_, index) => Date.UTC(2024, 0, 1 + 9 * index));

/** The partition being built. */
export const PARTITION: Range = {
  lower: { steps: [], samples: SAMPLE_DAYS },
  upper: { steps: [], samples: SAMPLE_DAYS.map((day) => day + DAY - 0.5) },
};

const MOST_ROUNDS = 8;

/**
 * Which rows of a relation matter to the partition being built: those whose variables lie in these ranges. When that
 * partition is NULL's, they are the rows in which each of these variables is NULL. Every rule must hold in both
 * readings. Leaving a range out is always safe, since more rows then matter.
 */
export class Bounds {
  constructor(private readonly ranges = new Map<string, { variable: Variable; range: Range }>()) {}

  /** Those on the variables that pass a test. */
  filter(keeps: (variable: Variable) => boolean): Bounds {
    return new Bounds(new Map([...this.ranges].filter(([, { variable }]) => keeps(variable))));
  }

  /** Those that involve none of these plain variables. */
  without(leaves: ReadonlySet<string>): Bounds {
    return this.filter((variable) => !variable.leaves.some((leaf) => leaves.has(leaf)));
  }

  /** The variables that are bounded at both ends. */
  get bounded(): Variable[] {
    return [...this.ranges.values()].filter(({ range }) => range.lower && range.upper).map(({ variable }) => variable);
  }

  /** The same for any two that say the same. */
  get key(): string {
    const entries = [...this.ranges].map(([id, { range }]) =>
      JSON.stringify([id, range.lower?.steps, range.upper?.steps])
    );
    return entries.sort().join();
  }

  windowOf(variable: Variable): TimeWindow | undefined {
    const { lower, upper } = this.ranges.get(variable.id)?.range ?? {};
    return lower && upper && { lower: lower.steps, upper: upper.steps };
  }

  rangeOf({ variable, operations, encoding }: TimeTerm): Range {
    const range = stepped(this.ranges.get(variable.id)?.range ?? {}, operations);
    // A date is a midnight, so its range can end at the last one. That keeps `ts < day + 1` within the day.
    return encoding === "date" ? { ...range, upper: stepped(range, [{ op: "truncate", bucket: DAYS }]).upper } : range;
  }

  /** These bounds, and that a term lies in a range. It is the same object if that is no news. */
  with({ variable, operations }: TimeTerm, range: Range): Bounds {
    const implied = stepped(range, operations.toReversed().map((operation) => ({ ...operation, inverse: true })));
    const known = this.ranges.get(variable.id)?.range ?? {};
    const better = ENDS.filter((end) => isTighter(implied[end], known[end], end));
    if (better.length === 0) return this;
    const next = { ...known, ...Object.fromEntries(better.map((end) => [end, implied[end]])) };
    return new Bounds(new Map(this.ranges).set(variable.id, { variable, range: next }));
  }

  /** These bounds, and what follows from them for rows that pass the comparisons. */
  given(comparisons: readonly Comparison[], rounds = MOST_ROUNDS): Bounds {
    const next = comparisons.reduce((bounds: Bounds, comparison) => bounds.#across(comparison), this);
    return next === this || rounds === 1 ? next : next.given(comparisons, rounds - 1);
  }

  #across({ left, operator, right }: Comparison): Bounds {
    const [ofLeft, ofRight] = [this.rangeOf(left), this.rangeOf(right)];
    if (operator === "=") return this.with(right, ofLeft).with(left, ofRight);
    const steps: TimeStep[] = operator === "<" ? [{ op: "strict" }] : [];
    return this.with(right, stepped({ lower: ofLeft.lower }, steps)).with(
      left,
      stepped({ upper: ofRight.upper }, steps),
    );
  }
}

function stepped(range: Range, steps: readonly TimeStep[]): Range {
  const result: Range = {};
  for (const end of ENDS) {
    result[end] = range[end] && steps.reduce((bound, step) => ({
      steps: [...bound.steps, step],
      samples: bound.samples.map((sample) => applyStep(step, end, sample)),
    }), range[end]);
  }
  return result;
}

function isTighter(candidate: Bound | undefined, known: Bound | undefined, end: End): boolean {
  if (!candidate || !known) return candidate !== undefined;
  const gain = candidate.samples.reduce((sum, sample, index) => sum + (sample - known.samples[index]), 0);
  return end === "lower" ? gain > 0 : gain < 0;
}
