import type { Result } from "../run.ts";
import { CONTENDERS, type Goal, PEERS } from "../workload.ts";

export function medianSeconds({ runs }: Result): number {
  const sorted = runs.map((run) => run.seconds).sort((a, b) => a - b);
  const middle = (sorted.length - 1) / 2;
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2;
}

export function formatSeconds(seconds: number): string {
  return `${seconds.toFixed(seconds < 10 ? 2 : seconds < 100 ? 1 : 0)} s`;
}

export function formatCount(count: number): string {
  return Math.round(count).toLocaleString("en-US");
}

export function formatPeak({ runs }: Result): string {
  const megabytes = Math.max(...runs.map((run) => run.peakMegabytes));
  return megabytes ? `${formatCount(megabytes)} MB` : "not measured";
}

export interface AuditResult {
  goal: string;
  reached: string;
  outcome: "met" | "missed" | "not measured";
}

/** Compares the results of one workload, at one size, with a goal. */
export function judge(goal: Goal, results: readonly Result[]): AuditResult {
  const other = goal.against === "best peer" ? "the best peer" : CONTENDERS[goal.against];
  const wanted = "within" in goal ? `at most ${goal.within}× ${other}` : `at least ${goal.faster}× as fast as ${other}`;
  const headrace = results.find(({ contender }) => contender === "headrace");
  const rivals = results
    .filter(({ contender }) => goal.against === "best peer" ? PEERS.includes(contender) : contender === goal.against);
  if (!headrace || rivals.length === 0) return { goal: wanted, reached: "", outcome: "not measured" };

  const slowdown = medianSeconds(headrace) / Math.min(...rivals.map(medianSeconds));
  const [ratio, isMet] = "within" in goal
    ? [slowdown, slowdown <= goal.within]
    : [1 / slowdown, 1 / slowdown >= goal.faster];
  return { goal: wanted, reached: `${ratio.toFixed(ratio < 10 ? 2 : 1)}×`, outcome: isMet ? "met" : "missed" };
}
