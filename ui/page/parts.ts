import type { Json } from "../../engine/base/digest.ts";
import type { CheckResult } from "../../engine/state/asset_state.ts";
import type { ColumnMeta } from "../../engine/graph/report_options.ts";
import { latenessText } from "../../engine/run/health.ts";
import type { Row } from "../../engine/warehouse/warehouse.ts";
import type { AssetSummary } from "../api.ts";
import { valueText } from "./figures.ts";
import { type Loading, useShared } from "./client.ts";
import { ago, count, partitions, utc } from "./format.ts";
import { classes, html, type View } from "./html.ts";
import { href } from "./route.ts";
import { Badge, StateIcon, stateOf } from "./states.ts";

export function Notes({ tone, texts }: { tone: string; texts: (string | null | undefined | false)[] }): View {
  return texts.filter(Boolean).map((text) =>
    html`<p class="note ${tone}" role=${tone === "bad" ? "alert" : "note"}>${text}</p>`
  );
}

export function empty(title: string, children?: View): View {
  return html`<div class="empty"><h2>${title}</h2>${children}</div>`;
}

/** The view of a value, once there is one. */
export function whenLoaded<T>({ value, errors }: Loading<T>, view: (value: T) => View): View {
  if (errors) return html`<${Notes} tone="bad" texts=${errors} />`;
  return value === undefined ? html`<p class="loading" role="status">Loading…</p>` : view(value);
}

export function card(title: string, children: View, aside?: View): View {
  return html`<section class="card"><header><h2>${title}</h2>${aside}</header>${children}</section>`;
}

export function Facts({ facts }: { facts: Record<string, View> }): View {
  const given = Object.entries(facts).filter(([, value]) => value);
  return html`<dl class="facts">${
    given.map(([name, value]) =>
      html`
        <dt>${name}</dt>
        <dd>${value}</dd>
      `
    )
  }</dl>`;
}

export function Ago({ at }: { at: number | string }): View {
  return html`<time title=${utc(at)}>${ago(at)}</time>`;
}

export function AssetLink({ name }: { name: string }): View {
  const { assets, pulse } = useShared();
  const asset = assets.get(name);
  const state = asset && stateOf(asset, pulse);
  if (!state) return name;
  return html`<a class="asset-link" href=${
    href(["assets", name])
  } title=${state}><${StateIcon} state=${state} />${name}</a>`;
}

/** Why an asset is not fresh, down to the root. */
export function Reasons({ asset }: { asset: AssetSummary }): View {
  const { state, trace, problem, lastError, waitsFor, warnings, lateness, dataThrough, deferredUntil } = asset;
  const stale = state === "stale" && [
    `Stale: ${trace.join(" ← ")}`,
    asset.partitions?.length && partitions(asset.partitions),
    deferredUntil && `Its refresh holds it until ${utc(deferredUntil)}`,
  ].filter(Boolean).join("\n");
  const age = lateness
    ? `Late: ${latenessText(lateness, asset.name)}`
    : dataThrough?.isOld && `Its newest data is of ${dataThrough.partition}`;
  return html`
    <${Notes} tone=${{ failed: "bad", blocked: "blocked" }[state as string] ?? "idle"} texts=${[problem]} />
    <${Notes} tone="bad" texts=${[asset.failedCheck, lastError && `Its last run failed: ${lastError}`]} />
    <${Notes} tone="blocked" texts=${[waitsFor && `The last run of ${waitsFor} failed`]} />
    <${Notes} tone="stale" texts=${[stale, age, ...warnings]} />
  `;
}

interface RowsProps {
  rows: Row[];
  columns?: { name: string; type?: string }[];
  meta?: Record<string, ColumnMeta>;
}

export function RowsTable({ rows, columns, meta = {} }: RowsProps): View {
  const shown: { name: string; type?: string }[] = columns ?? Object.keys(rows[0] ?? {}).map((name) => ({ name }));
  const numeric = shown.map(({ name, type }) =>
    type?.startsWith("decimal") && !type.endsWith("[]") || rows.some((row) => typeof row[name] === "number")
  );
  const text = (value: Json): string => typeof value === "string" ? value : JSON.stringify(value);
  const formatted = (value: Json, index: number): string => {
    const { format, decimals } = meta[shown[index].name] ?? {};
    const isDeclared = numeric[index] && (format || decimals !== undefined);
    return isDeclared ? valueText(value as number | string, meta[shown[index].name]) : text(value);
  };
  const cell = (value: Json, index: number): View =>
    html`<td class=${classes(numeric[index] && "number", value === null && "null")} title=${text(value)}>${
      value === null ? "NULL" : formatted(value, index)
    }</td>`;
  const heading = ({ name, type }: typeof shown[number], index: number): View =>
    html`<th class=${classes(numeric[index] && "number")}>${meta[name]?.label ?? name}<small>${
      meta[name]?.label ? name : type
    }</small></th>`;
  return html`
    <div class="rows" tabindex="0">
      <table>
        <thead>
          <tr>${shown.map(heading)}</tr>
        </thead>
        <tbody>${rows.map((row) => html`<tr>${shown.map(({ name }, index) => cell(row[name], index))}</tr>`)}</tbody>
      </table>
    </div>
  `;
}

/** A check with its outcome and failing rows. */
export function Check({ name, note, result }: { name: string; note?: string; result?: CheckResult }): View {
  const found = result?.failures &&
    `${count(result.failures, "failing row")}${
      result.partitions.length > 0 ? ` in ${partitions(result.partitions)}` : ""
    }`;
  return html`
    <div class="check">
      <div class="line">
        <${Badge} state=${result?.status ?? "not run"} /><code>${name}</code>
        <span>${found || ""}</span><span class="muted push">${note}</span>
      </div>
      <${Notes} tone="bad" texts=${[result?.error]} />
      ${result?.sample.length ? html`<${RowsTable} rows=${result.sample} />` : ""}
    </div>
  `;
}
