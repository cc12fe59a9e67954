import type { AssetSummary, Pulse } from "../api.ts";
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

export const ASSET_STATES = ["running", "failed", "blocked", "stale", "fresh", "unconfigured"];

export function toneOf(state: string): Tone {
  const word = state === "on time" ? "ok" : state;
  return (Object.keys(TONES) as Tone[]).find((tone) => TONES[tone].split(" ").includes(word)) ?? "idle";
}

/** An asset's state, updated with its status in any run that is going. */
export function stateOf({ name, state, lastError }: AssetSummary, pulse?: Pulse): string {
  const step = pulse?.steps[name];
  if (step) return step === "built" || step === "unchanged" ? "fresh" : step;
  return lastError ? "failed" : state;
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
