import { useRef } from "preact/hooks";
import {
  choosePeriod,
  isReportDate,
  lastPeriod,
  latestWhole,
  lengthOf,
  previousPeriod,
} from "../../engine/report/periods.ts";
import type { Report } from "../../engine/report/report.ts";
import { cellsIn, hasOneUnit } from "../../engine/report/rollup.ts";
import type { AssetSummary } from "../api.ts";
import { Breakdown } from "./breakdown.ts";
import { Chart } from "./chart.ts";
import { errorsOf, LIVE, useShared } from "./client.ts";
import { useTrace } from "./column_trace.ts";
import { periodText, tickText, valueText } from "./figures.ts";
import { count } from "./format.ts";
import { Graph } from "./graph.ts";
import { classes, html, valueOf, type View } from "./html.ts";
import { Markdown } from "./markdown.ts";
import { card, empty, Notes, whenLoaded } from "./parts.ts";
import { Caveats, DownloadButton, Headlines, pointsOf, Recency, type Shown, useReport } from "./report_parts.ts";
import { go, href, hrefWith, type Params } from "./route.ts";
import { findAssets } from "./search.ts";

const PRESETS = { day: [7, 28, 90], month: [1, 3, 12] };

export function NotBuilt({ asset }: { asset: AssetSummary }): View {
  const { materialize } = useShared();
  const build = materialize && html`<button onClick=${() => materialize({ select: asset.name })}>Materialize…</button>`;
  return html`<p class="line muted">${asset.problem ?? "It has not been built yet."}${
    asset.state !== "unconfigured" && build
  }</p>`;
}

export function ReportView({ asset, params }: { asset: AssetSummary; params: Params }): View {
  const { title, splits } = asset.report!;
  const { from, to } = params;
  const split = splits.find((key) => key === params.split) ?? splits[0];
  const loaded = useReport(asset, { from, to, split });
  // The controls stay in place while another range loads, so that a date can be typed and a wrong one corrected.
  const latest = useRef<Report | null>(null);
  const known = latest.current = loaded.value ?? latest.current;
  const hasLineage = LIVE && Boolean(params.lineage);
  let shown: Shown | undefined;
  let errors = loaded.errors;
  try {
    shown = known ? { report: known, period: choosePeriod(known.timeline, { from, to }) } : undefined;
  } catch (error) {
    errors = errorsOf(error);
  }
  const chosen = Math.max(0, known?.totals.figures.findIndex(({ name }) => name === params.figure) ?? 0);
  const body = (report: Report | null): View =>
    !report ? empty("It has no rows with a date") : html`
      <${Caveats} table=${report.totals} shown=${shown} />
      <${Headlines} shown=${shown} chosen=${chosen} linkTo=${(figure: string) => hrefWith({ figure, by: "" })} />
      <${Trend} shown=${shown} chosen=${chosen} />
      ${split &&
        html`<${Breakdown} shown=${shown} split=${split} label=${
          report.totals.figures[chosen].label
        } params=${params} />`}
    `;
  const tools = LIVE && html`
    <a class=${classes("button push", hasLineage && "on")} href=${hrefWith({
      lineage: hasLineage ? "" : "on",
    })}>Lineage</a>
    <a class="button" href=${href(["assets", asset.name])}>Asset</a>
  `;
  return html`
    <div class=${classes("report", hasLineage && "beside")}>
      <div class="page">
        <header class="title"><h1>${title}</h1>${tools}</header>
        ${asset.description && html`
          <div class="lead">
            <${Markdown} text=${asset.description} />
          </div>
        `}
        <${Recency} asset=${asset} report=${known} />
        ${known ? html`<${Range} report=${known} period=${shown?.period ?? params} />` : errors && (from || to) &&
          html`<p><a href=${hrefWith({ from: "", to: "" })}>Show the latest dates</a></p>`}
        ${asset.rows === null ? html`<${NotBuilt} asset=${asset} />` : whenLoaded({ ...loaded, errors }, body)}
      </div>
      ${hasLineage && html`<${Lineage} asset=${asset} figure=${known?.totals.figures[chosen].name} />`}
    </div>
  `;
}

function Range({ report: { timeline, timeZone }, period }: { report: Report; period: Params }): View {
  const { grain, length } = timeline;
  const preset = (size: number): View => {
    const { from, to } = lastPeriod(latestWhole(timeline), size, grain);
    const link = hrefWith(size === length ? { from: "", to: "" } : { from, to });
    return html`<a class=${classes(from === period.from && to === period.to && "on")} href=${link}>${
      count(size, grain)
    }</a>`;
  };
  const field = (name: "from" | "to", label: string): View => {
    const change = (event: Event): void => {
      if (isReportDate(valueOf(event))) {
        go(hrefWith({ from: period.from, to: period.to, [name]: valueOf(event) }), "replace");
      }
    };
    return html`<input type="date" aria-label=${label} value=${period[name]} onChange=${change} />`;
  };
  const sizes = [...new Set([length, ...PRESETS[grain]])].sort((a, b) => a - b);
  return html`
    <div class="range line">
      <nav class="segments" aria-label="Range">${sizes.map(preset)}</nav>
      <span class="dates line muted" title=${`Dates are in ${timeZone}`}>${field("from", "From")}to${field(
        "to",
        "To",
      )}</span>
    </div>
  `;
}

function Trend({ shown: { report, period }, chosen }: { shown: Shown; chosen: number }): View {
  const { totals, timeline: { grain } } = report;
  const figure = totals.figures[chosen];
  const before = previousPeriod(period, grain);
  const [points, earlier] = [period, before].map((one) => pointsOf(totals, chosen, cellsIn(totals.cells, one), grain));
  const isAlike = hasOneUnit(figure, cellsIn(totals.cells, { from: before.from, to: period.to }));
  const lines = [{ name: periodText(period, grain), points }, {
    name: periodText(before, grain),
    points: isAlike ? earlier.map((point) => ({ ...point, x: point.x + lengthOf(period, grain) })) : [],
    isPrevious: true,
  }];
  const why = hasOneUnit(figure, cellsIn(totals.cells, period))
    ? "There is nothing to draw for these dates."
    : `Its rows differ in ${figure.measures.find(({ unit }) => unit)!.unit}, so they cannot be drawn as one line.`;
  const chart = points.length === 0 ? html`<p class="muted">${why}</p>` : html`
    <${Chart} label=${`${figure.label} by ${grain}`} lines=${lines} gap=${1} height=${220}
      format=${(value: number) => valueText(value, figure)} tick=${(value: number) => tickText(value, figure)} />
  `;
  return card(
    `${figure.label} by ${grain}`,
    html`${
      figure.description && html`
        <div class="lead">
          <${Markdown} text=${figure.description} />
        </div>
      `
    }${chart}`,
    html`<${DownloadButton} table=${totals} period=${period} />`,
  );
}

/** The assets that the report is built from, with the chosen figure's path lit. */
function Lineage({ asset: { name, columnNames }, figure }: { asset: AssetSummary; figure?: string }): View {
  const column = columnNames.find((one) => one === figure);
  const trace = useTrace(name, { column });
  const { assets } = findAssets(useShared(), { select: `+${name}` });
  return html`
    <aside class="stage">
      <h2>Where <code>${column ?? name}</code> comes from</h2>
      <${Notes} tone="bad" texts=${trace.errors ?? []} />
      <${Graph} downward matched=${assets} chosen=${name} trace=${trace.value} linkTo=${(one: string) =>
        href(["assets", one])} />
    </aside>
  `;
}
