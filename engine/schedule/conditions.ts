import { ownBlock } from "../plan/blocks.ts";
import type { Asset } from "../graph/asset.ts";
import type { Project } from "../project/project.ts";
import type { Session } from "../run/session.ts";
import { type Freshness, LEVEL_WORDS } from "../run/freshness.ts";
import type { Alert } from "../graph/schedule_options.ts";
import type { SchedulerState } from "./state.ts";

type Kind = NonNullable<Alert["recovered"]>;

/** Something that the scheduler alerts on. `problem` is set while it is wrong. */
export interface Condition {
  /** An asset's name, or a part of the scheduler. Only the latter contain a space. */
  subject: string;
  kind: Kind;
  problem?: { level: "warn" | "error"; message: string };
  /** What to say when the problem ends. */
  recovery: string;
}

const RECOVERIES: Record<Kind, string> = {
  failure: "runs again",
  blocked: "is no longer blocked",
  freshness: "is fresh again",
};

export function assetConditions(
  { ledger }: Session,
  state: SchedulerState,
  { name }: Asset,
  freshness: Freshness | undefined,
): Condition[] {
  const failure = state.failures[name];
  const block = ownBlock(name, ledger.get(name)?.state);
  const problems: Record<Kind, Condition["problem"]> = {
    failure: failure && { level: "error", message: `${name} failed: ${failure.error}` },
    blocked: block && { level: "error", message: `${block.reason}, so that data and what depends on it are held back` },
    freshness: freshness && freshness.level !== "ok"
      ? { level: freshness.level, message: `${name} is ${LEVEL_WORDS[freshness.level]}: ${freshness.problem}` }
      : undefined,
  };
  return (Object.keys(problems) as Kind[])
    .map((kind) => ({ subject: name, kind, problem: problems[kind], recovery: `${name} ${RECOVERIES[kind]}` }));
}

export function schedulerCondition(subject: string, message: string | undefined, recovery: string): Condition {
  return { subject, kind: "failure", problem: message ? { level: "error", message } : undefined, recovery };
}

/** Returns an alert for each condition that changed since its last alert, and records the change in `alerted`. */
export function changesOfState(
  project: Project,
  { alerted }: SchedulerState,
  conditions: readonly Condition[],
  now: number,
): Alert[] {
  return conditions.flatMap(({ subject, kind, problem, recovery }): Alert[] => {
    const key = `${subject}:${kind}`;
    if (alerted[key] === problem?.level) return [];
    if (problem) alerted[key] = problem.level;
    else delete alerted[key];
    const asset = project.assets.get(subject);
    return [{
      id: crypto.randomUUID(),
      kind: problem ? kind : "recovery",
      recovered: problem ? null : kind,
      level: problem?.level ?? "info",
      asset: asset?.name ?? null,
      owner: asset?.options.owner ?? null,
      target: project.targetName,
      message: problem?.message ?? recovery,
      at: new Date(now).toISOString(),
    }];
  });
}

/** Drops what is remembered of assets that the project no longer has. */
export function forgetRemoved({ assets }: Project, { failures, rests, alerted }: SchedulerState): void {
  for (const byAsset of [failures, rests]) {
    for (const name of Object.keys(byAsset)) if (!assets.has(name)) delete byAsset[name];
  }
  for (const key of Object.keys(alerted)) if (!key.includes(" ") && !assets.has(key.split(":")[0])) delete alerted[key];
}
