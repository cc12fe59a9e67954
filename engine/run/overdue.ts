import { durationText } from "../base/duration.ts";
import type { Snapshot } from "./session.ts";

const STEPS_JUDGED = 20;
const TIMES_USUAL = 10;

export interface TimeLimit {
  /** The longest of its recent runs that ended well. Undefined if the journal has none. */
  usual?: number;
  /** Past this, the asset counts as stuck. */
  limit: number;
}

/** No asset counts as stuck sooner than this. */
export function leastLimit({ project }: Pick<Snapshot, "project">): number {
  const { stuckAfter, interval } = project.config.schedule;
  return stuckAfter ?? Math.min(Math.max(2 * interval, 20_000), 300_000);
}

export function timeLimit(snapshot: Pick<Snapshot, "project" | "journal">, name: string): TimeLimit {
  const results = snapshot.journal.stepsOfAsset(name, STEPS_JUDGED).flatMap(({ result }) => result ?? []);
  const ended = results.filter(({ stepError, cause }) => cause && !stepError).map(({ durationMs }) => durationMs);
  const usual = ended.length > 0 ? Math.max(...ended) : undefined;
  const least = leastLimit(snapshot);
  // A try that was cut short may only have needed longer, so the next one gets twice as long.
  const lastTry = results[0]?.stepError ? results[0].durationMs : 0;
  return { usual, limit: Math.max(least, TIMES_USUAL * (usual ?? least), 2 * lastTry) };
}

export function stuckText(elapsed: number, { usual }: TimeLimit): string {
  const norm = usual === undefined ? "has never finished here" : `usually takes at most ${durationText(usual)}`;
  return `has been running for ${durationText(elapsed)}, and ${norm}`;
}

/** What to say of each asset that some process has been running for too long. */
export function stuckSteps(snapshot: Snapshot): Map<string, string> {
  return new Map(
    snapshot.journal.runningSteps().flatMap(({ asset, startedAt }) => {
      const [elapsed, limit] = [snapshot.now() - startedAt, timeLimit(snapshot, asset)];
      return elapsed > limit.limit ? [[asset, stuckText(elapsed, limit)]] : [];
    }),
  );
}
