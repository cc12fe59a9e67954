import type { AssetResult } from "../state/run_report.ts";
import type { Project } from "../project/project.ts";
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

export interface AssetHealth {
  name: string;
  /** Why its last try failed, and when the next is. */
  failure: { error: string; retryAt: string } | null;
  /** Which check holds its data back. */
  blocked: string | null;
  freshness: Freshness | null;
  /** Present while it runs far past its usual time. */
  stuck?: { text: string; seconds: number };
}

const RECOVERIES: Record<Kind, string> = {
  failure: "runs again",
  blocked: "is no longer blocked",
  freshness: "is fresh again",
  stuck: "is no longer stuck",
};

export function assetConditions(
  { name, failure, blocked, freshness, stuck }: AssetHealth,
): Condition[] {
  const problems: Record<Kind, Condition["problem"]> = {
    failure: failure ? { level: "error", message: `${name} failed: ${failure.error}` } : undefined,
    blocked: blocked
      ? { level: "error", message: `${blocked}, so that data and what depends on it are held back` }
      : undefined,
    stuck: stuck && { level: "error", message: `${name} is stuck: it ${stuck.text}` },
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
    const what = problem
      ? { kind, recovered: null, ...problem }
      : { kind: "recovery" as const, recovered: kind, level: "info" as const, message: recovery };
    return [alertAbout(project, subject, what, now)];
  });
}

/** An alert for a load that rejected more rows than its asset allows. It is an event, so it has no recovery. */
export function rejectsAlert(project: Project, { name, rejected }: AssetResult, now: number): Alert[] {
  const { alertOnRejects = false } = project.assets.get(name)!.options;
  if (alertOnRejects === false || rejected <= (alertOnRejects === true ? 0 : alertOnRejects)) return [];
  const message = `${name} rejected ${rejected} ${rejected === 1 ? "row" : "rows"}; ${name}_rejects says why`;
  return [alertAbout(project, name, { kind: "rejects", recovered: null, level: "warn", message }, now)];
}

function alertAbout(
  project: Project,
  subject: string,
  { kind, recovered, level, message }: Pick<Alert, "kind" | "recovered" | "level" | "message">,
  now: number,
): Alert {
  const asset = project.assets.get(subject);
  const who = { asset: asset?.name ?? null, owner: asset?.options.owner ?? null, target: project.targetName };
  return { id: crypto.randomUUID(), kind, recovered, level, ...who, message, at: new Date(now).toISOString() };
}

/** Drops what is remembered of assets that the project no longer has. */
export function forgetRemoved({ assets }: Project, { failures, rests, alerted }: SchedulerState): void {
  for (const byAsset of [failures, rests]) {
    for (const name of Object.keys(byAsset)) if (!assets.has(name)) delete byAsset[name];
  }
  for (const key of Object.keys(alerted)) if (!key.includes(" ") && !assets.has(key.split(":")[0])) delete alerted[key];
}
