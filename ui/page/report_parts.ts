import type { Split } from "../../engine/graph/report.ts";
import { reportCsv } from "../../engine/report/csv.ts";
import { datesOf, type Grain, isWithin, type Period, previousPeriod, shiftDate } from "../../engine/report/periods.ts";
import type { Report, ReportRequest } from "../../engine/report/report.ts";
import {
  type Cell,
  cellsIn,
  comparer,
  hasOneUnit,
  spansBoth,
  type Table,
  valueOf,
} from "../../engine/report/rollup.ts";
import { partitionHealth } from "../../engine/run/health.ts";
import { type AssetSummary, reportPath } from "../api.ts";
import type { ChartPoint } from "./chart.ts";
import { LIVE, type Loading, useAnswer, useShared } from "./client.ts";
import { Change, dateText, isAmount, periodText, positionOf, valueText } from "./figures.ts";
import { count, partitions, utc } from "./format.ts";
import { classes, html, type View } from "./html.ts";
import { Ago, Notes } from "./parts.ts";
import { HealthBadges } from "./states.ts";

/** A report with the period in view. */
export interface Shown {
  report: Report;
  period: Period;
}

/** An exported report holds all of its dates in one answer for each split. */
export function useReport({ name, rows, report }: AssetSummary, request: ReportRequest): Loading<Report | null> {
  const asked = LIVE ? request : { split: request.split ?? report!.splits[0] };
  return useAnswer(rows === null ? undefined : reportPath(name, asked));
}

/** None if the cells differ in unit, since one line would compare them. */
export function pointsOf(table: Table, figure: number, cells: Cell[], grain: Grain): ChartPoint[] {
  if (!hasOneUnit(table.figures[figure], cells)) return [];
  return cells.flatMap((cell) => {
    const value = valueOf(table, figure, [cell]);
    if (!isAmount(value) || !Number.isFinite(Number(value))) return [];
    return { x: positionOf(cell.date, grain), y: Number(value), label: dateText(cell.date, grain) };
  });
}

/** How current a report is: its state, its last date, and when it was built. */
export function Recency({ asset, report }: { asset: AssetSummary; report?: Report | null }): View {
  const { catalog } = useShared();
  const through = (): View => {
    const { timeline, totals } = report!;
    const [to, grain] = totals.days ? [totals.days.to, "day" as const] : [timeline.extent.to, timeline.grain];
    const days = Math.round((Date.now() - Date.parse(shiftDate(to, 1, grain))) / 86_400_000);
    return html`<span>Data through <b>${dateText(to, grain, true)}</b>${
      days > 1 && `, ${count(days, "day")} old`
    }</span>`;
  };
  return html`
    <p class="recency line muted">
      <${HealthBadges} asset=${asset} />${report && through()}
      ${asset.builtAt && html`<span>Built <${Ago} at=${asset.builtAt} /></span>`}
      ${!LIVE && html`<span>Exported ${utc(catalog.readAt)}</span>`}
    </p>
  `;
}

/** What a reader must know before trusting a table's figures for these dates. */
export function Caveats({ table, shown: { report, period } }: { table: Table; shown: Shown }): View {
  const { grain, current } = report.timeline;
  const asset = useShared().assets.get(table.asset)!;
  const before = previousPeriod(period, grain);
  const both = { from: before.from, to: period.to };
  const behind = [...partitionHealth(asset, datesOf(both, grain), asset.held)].filter(([key, health]) =>
    health !== "fresh" && health !== "stale" && /^\d{4}-/.test(key) &&
    (isWithin(shiftDate(key.slice(0, 10), 0, grain), both) || key > table.extent.to)
  ).map(([key]) => key).sort();
  const filled = new Set(table.cells.map(({ date }) => date));
  const [gaps, earlierGaps] = [period, before].map((one) =>
    datesOf(one, grain).filter((date) => !filled.has(date)).length
  );
  const isCompared = spansBoth(table, period, grain);
  const { extent, days } = table;
  const covered = days
    ? periodText({ ...days, from: days.from > extent.from ? days.from : extent.from }, "day")
    : periodText(extent, grain);
  const remarks = [
    !isCompared &&
    `Totals are not compared with the period before: the ${LIVE ? "data" : "export"} covers only ${covered}.`,
    gaps > 0 && `This period has ${count(gaps, grain)} with no data${LIVE ? "" : " in this export"}.`,
    isCompared && earlierGaps > 0 && `The period before has ${count(earlierGaps, grain)} with no data.`,
    isWithin(current, period) && `${grain === "day" ? "Today" : "This month"} is not over yet.`,
    ...asset.checks.flatMap(({ name, status }) => status === "warned" ? `The check ${name} warns of this data.` : []),
  ].filter(Boolean);
  return html`
    <${Notes} tone="bad" texts=${[
      behind.length > 0 &&
      `Figures for ${partitions(behind)} may be missing, out of date or wrong, because of a failure.`,
    ]} />
    ${remarks.length > 0 && html`<p class="caveat muted" role="note">${remarks.join(" ")}</p>`}
  `;
}

interface HeadlinesProps {
  shown: Shown;
  most?: number;
  chosen?: number;
  linkTo(figure: string): string;
}

export function Headlines({ shown: { report, period }, most, chosen, linkTo }: HeadlinesProps): View {
  const { totals, timeline: { grain } } = report;
  const compare = comparer(totals, period, grain);
  const tiles = totals.figures.slice(0, most).map((figure, index) => {
    const comparison = compare(index, totals.cells);
    const { value, previous, on, unit } = comparison;
    const footing = value === false ? "Its rows do not add up to a total" : isAmount(previous) &&
      html`<${Change} comparison=${comparison} figure=${figure} /> from ${valueText(previous, figure)}${
        on && ` on ${dateText(on.previous, grain)}`
      }`;
    return html`
      <a class=${classes("headline", index === chosen && "on")} href=${linkTo(figure.name)} title=${figure
        .description} data-figure=${figure.name}>
        <span>${figure.label}${on && value !== false && html`
          <span class="tag" title="It does not add up over time">on ${dateText(on.date, grain)}</span>
        `}</span>
        <b>${valueText(value, figure)}${unit && html`<span class="tag">${unit}</span>`}</b>
        <small>${footing}</small>
      </a>
    `;
  });
  return html`<div class="headlines">${tiles}</div>`;
}

export function DownloadButton({ table, period, split }: { table: Table; period: Period; split?: Split }): View {
  const download = (): void => {
    // Without the byte order mark, Excel reads the file in a legacy encoding.
    const url = URL.createObjectURL(new Blob(["\uFEFF", reportCsv(table, period, split)], { type: "text/csv" }));
    const name = [table.asset, split && `by_${split.label.toLowerCase().replaceAll(" ", "_")}`, period.from, period.to];
    Object.assign(document.createElement("a"), { href: url, download: `${name.filter(Boolean).join("_")}.csv` })
      .click();
    URL.revokeObjectURL(url);
  };
  return html`<button disabled=${cellsIn(table.cells, period).length === 0} onClick=${download}>Download CSV</button>`;
}
