import { type Health, healthOf, latenessWord } from "../../engine/run/health.ts";
import type { AssetSummary, Pulse } from "../api.ts";
import { useShared } from "./client.ts";
import { html, type View } from "./html.ts";

export type Tone = "good" | "stale" | "bad" | "blocked" | "idle" | "busy";

const TONES: Record<Tone, string> = {
  good: "fresh built unchanged ok passed",
  stale: "stale warned late",
  bad: "failed crashed overdue held",
  blocked: "blocked cancelled",
  busy: "running",
  idle: "",
};

// Each tone has a shape of its own, so that none is told by colour alone.
const SHAPES: Record<Tone, string> = {
  good: "M8 1.5a6.5 6.5 0 100 13 6.5 6.5 0 000-13M5.2 8.2l2 2 3.6-4",
  stale: "M8 2L1.5 13.5h13zM8 6.5v3M8 11.5v.1",
  bad: "M5.3 1.5h5.4l3.8 3.8v5.4l-3.8 3.8H5.3l-3.8-3.8V5.3zM5.8 5.8l4.4 4.4M10.2 5.8l-4.4 4.4",
  blocked: "M2 2h12v12H2zM6.3 5.5v5M9.7 5.5v5",
  idle: "M8 1.5a6.5 6.5 0 100 13 6.5 6.5 0 000-13M5.5 8h5",
  busy: "M14.5 8A6.5 6.5 0 118 1.5",
};

export function toneOf(state: string): Tone {
  const word = state === "on time" ? "ok" : state === "old data" ? "late" : state;
  return (Object.keys(TONES) as Tone[]).find((tone) => TONES[tone].split(" ").includes(word)) ?? "idle";
}

/** The catalog is not read again during a run, so the run's steps are newer. */
export function stateOf(asset: AssetSummary, pulse?: Pulse): Health {
  const step = pulse?.steps[asset.name];
  return step ? healthOf(asset, step) : asset.health;
}

export function freshnessOf({ freshness }: AssetSummary): string | undefined {
  return freshness ? { ok: "on time", warn: "late", error: "overdue" }[freshness.level] : undefined;
}

export function StateIcon({ state }: { state: string }): View {
  const tone = toneOf(state);
  return html`
    <svg class="icon ${tone}" viewBox="0 0 16 16" aria-hidden="true">
      <path d=${SHAPES[tone]} />
    </svg>
  `;
}

export function Badge({ state }: { state: string }): View {
  return html`<span class="badge ${toneOf(state)}"><${StateIcon} state=${state} />${state}</span>`;
}

/** What the state's one word leaves out about the age of the data. */
export function ageOf({ lateness, dataThrough }: AssetSummary, state: Health): string | undefined {
  if (lateness) return latenessWord(lateness) === state ? undefined : latenessWord(lateness);
  return state === "fresh" && dataThrough?.isOld ? "old data" : undefined;
}

export function HealthBadges({ asset }: { asset: AssetSummary }): View {
  const state = stateOf(asset, useShared().pulse);
  const age = ageOf(asset, state);
  return html`<span class="badges"><${Badge} state=${state} />${age && html`<${Badge} state=${age} />`}</span>`;
}
