import { useState } from "preact/hooks";
import { type PartitionHealth, partitionHealth } from "../../engine/run/health.ts";
import type { AssetDetail, AssetSummary } from "../api.ts";
import { useShared } from "./client.ts";
import { count } from "./format.ts";
import { html, valueOf, type View } from "./html.ts";
import { card } from "./parts.ts";
import { StateIcon, toneOf } from "./states.ts";

/** The least pressing first. */
const MARKS: Record<PartitionHealth, string> = { fresh: "", stale: "!", blocked: "‖", failed: "×", held: "×" };

interface Cell {
  rows: number;
  state: PartitionHealth;
}

/** Partitions by day, or by month. An hourly asset's day takes the worst state of its hours. */
function cellsOf(asset: AssetSummary, { partitions }: AssetDetail): Map<string, Cell> {
  const cells = new Map<string, Cell>();
  const order = Object.keys(MARKS);
  for (const [key, state] of partitionHealth(asset, Object.keys(partitions), asset.held)) {
    const known = cells.get(key.slice(0, 10)) ?? { rows: 0, state };
    cells.set(key.slice(0, 10), {
      rows: known.rows + (partitions[key] ?? 0),
      state: order.indexOf(state) > order.indexOf(known.state) ? state : known.state,
    });
  }
  return cells;
}

export function Calendar({ asset, detail }: { asset: AssetSummary; detail: AssetDetail }): View {
  const { materialize } = useShared();
  const cells = cellsOf(asset, detail);
  const keys = [...cells.keys()].filter((key) => /^\d{4}-/.test(key)).sort();
  const years = [...new Set(keys.map((key) => key.slice(0, 4)))];
  const [chosenYear, setYear] = useState<string>();
  if (keys.length === 0) {
    return card("Partitions", html`<p class="muted">None yet: they follow from the data.</p>`);
  }

  const monthly = detail.partitioning!.granularity === "month";
  const cell = (key: string, label: string, to = key): View => {
    const { rows = 0, state = "empty" } = cells.get(key) ?? {};
    const title = `${key}: ${state === "empty" ? "no rows" : `${state}, ${count(rows, "row")}`}`;
    const open = (): void => materialize!({ select: asset.name, from: monthly ? `${key}-01` : key, to });
    return html`
      <button class="day ${toneOf(state)}" title=${title} aria-label=${title} disabled=${!materialize}
        onClick=${open}>${label}<sup>${state !== "empty" && MARKS[state]}</sup></button>
    `;
  };
  const month = (key: string): View => {
    const first = new Date(`${key}-01T00:00Z`);
    const length = new Date(Date.UTC(first.getUTCFullYear(), first.getUTCMonth() + 1, 0)).getUTCDate();
    const title = first.toLocaleString("en-US", {
      month: monthly ? "short" : "long",
      year: "numeric",
      timeZone: "UTC",
    });
    if (monthly) return cell(key, title, `${key}-${length}`);
    return html`
      <div class="month">
        <h3>${title}</h3>
        ${[..."MTWTFSS"].map((letter) => html`<small>${letter}</small>`)}
        ${Array.from({ length: (first.getUTCDay() + 6) % 7 }, () => html`<span />`)}
        ${Array.from({ length }, (_, index) => cell(`${key}-${String(index + 1).padStart(2, "0")}`, String(index + 1)))}
      </div>
    `;
  };
  const all = years.flatMap((year) =>
    Array.from({ length: 12 }, (_, index) => `${year}-${String(index + 1).padStart(2, "0")}`)
  )
    .filter((key) => key >= keys[0].slice(0, 7) && key <= keys.at(-1)!);
  const year = all.length > 12 ? chosenYear ?? years.at(-1)! : "";
  const states = Map.groupBy(keys, (key) => cells.get(key)!.state);
  const legend = html`
    <span class="line muted">
      ${[...states].map(([state, { length }]) =>
        html`<span class="asset-link"><${StateIcon} state=${state} />${
          count(length, monthly ? "month" : "day")
        } ${state}</span>`
      )}
      ${cells.has("NULL") && html`<span>${count(cells.get("NULL")!.rows, "row")} with no date</span>`}
      ${year &&
        html`<select aria-label="Year" value=${year} onChange=${(event: Event) => setYear(valueOf(event))}>${
          years.map((one) => html`<option>${one}</option>`)
        }</select>`}
    </span>
  `;
  return card(
    "Partitions",
    html`<div class="months">${all.filter((key) => key.startsWith(year)).map(month)}</div>`,
    legend,
  );
}
