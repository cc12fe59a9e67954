import type { QueryResult } from "../../engine/warehouse/warehouse.ts";
import { CHART_AGGREGATES, type Series } from "../api.ts";
import { Chart } from "./chart.ts";
import { useAnswer } from "./client.ts";
import { isAmount, positionOf, tickText, valueText } from "./figures.ts";
import { count } from "./format.ts";
import { html, valueOf, type View } from "./html.ts";
import { card, empty, RowsTable, whenLoaded } from "./parts.ts";
import { go, hrefWith } from "./route.ts";
import type { TabProps } from "./tab.ts";

export function DataTab(props: TabProps): View {
  const { asset: { name, rows }, detail } = props;
  const preview = useAnswer<QueryResult>(rows ? `assets/${name}/preview` : undefined);
  if (rows === null) {
    return empty("Not built yet", html`<p>Materialize it, and its rows appear here.</p>`);
  }
  if (rows === 0) return empty("It has no rows");
  const shown = preview.value?.rows.length;
  const note = shown && shown < rows
    ? `${shown} of ${count(rows, "row")}${detail.partitioning ? ", the newest first" : ""}`
    : count(rows, "row");
  return html`
    <${SeriesCard} ...${props} />
    ${card(
      "Preview",
      whenLoaded(preview, (result) => html`<${RowsTable} ...${result} meta=${detail.columnMeta} />`),
      html`<span class="muted">${note}</span>`,
    )}
  `;
}

function SeriesCard({ asset, detail: { columns, columnMeta, partitioning }, params }: TabProps): View {
  const typed = (pattern: RegExp): string[] => columns.filter(({ type }) => pattern.test(type)).map(({ name }) => name);
  const choices = {
    aggregate: [...CHART_AGGREGATES],
    column: typed(/^(int64|float64|decimal.*\))$/),
    date: typed(/^(date|datetime|timestamp)$/),
  };
  const pick = (name: keyof typeof choices, preset?: string): string =>
    [params[name], preset].find((one) => (choices[name] as string[]).includes(one ?? "")) ?? choices[name][0];
  const [column, date] = [pick("column"), pick("date", partitioning?.field)];
  const chosen = { aggregate: pick("aggregate"), column, date };
  const series = useAnswer<Series>(column && date && `assets/${asset.name}/series?${new URLSearchParams(chosen)}`);
  if (!column || !date) return null;

  const select = (name: keyof typeof choices, label: string): View =>
    html`
      <select aria-label=${label} value=${chosen[name]} onChange=${(event: Event) =>
        go(hrefWith({ [name]: valueOf(event) }))}>
        ${choices[name].map((option) => html`<option value=${option}>${option}</option>`)}
      </select>
    `;
  const chart = (days: Series): View => {
    const points = days.flatMap(({ date, value }) =>
      isAmount(value) && Number.isFinite(Number(value))
        ? { x: positionOf(date, "day"), y: Number(value), label: date }
        : []
    );
    const meta = columnMeta[column];
    const unadded = days.filter(({ value }) => value === false).length;
    const why = unadded > 0 && html`
      <p class="muted">
        ${count(unadded, "day")} with several rows ${unadded === 1
          ? "has"
          : "have"} no total: <code>${meta.ratio?.join(" or ") ?? column}</code> is not declared${" "}
        <code>additive</code> across them in <code>columnMeta</code>. Its min and max can still be drawn.
      </p>
    `;
    if (points.length === 0) return why || html`<p class="muted">It has no values with a date.</p>`;
    const usual = Math.min(...points.slice(1).map(({ x }, index) => x - points[index].x));
    return html`
      <${Chart} label=${`${column} by ${date}`} lines=${[{ points }]} gap=${usual * 1.5} height=${240}
        format=${(value: number) => valueText(value, meta)} tick=${(value: number) => tickText(value, meta)} />
      ${why}
    `;
  };
  const controls = html`<span class="line muted">${select("aggregate", "Aggregate")} of ${
    select("column", "Column")
  } by ${select("date", "Date column")}</span>`;
  return card("By day", whenLoaded(series, chart), controls);
}
