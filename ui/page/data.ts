import type { QueryResult } from "../../engine/warehouse/warehouse.ts";
import { AGGREGATES, type Series } from "../api.ts";
import { Chart } from "./chart.ts";
import { useAnswer } from "./client.ts";
import { count, number } from "./format.ts";
import { html, valueOf, type View } from "./html.ts";
import { card, empty, RowsTable, whenLoaded } from "./parts.ts";
import { go, hrefWith } from "./route.ts";
import type { TabProps } from "./tab.ts";

const DAY = 86_400_000;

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
      whenLoaded(preview, (result) => html`<${RowsTable} ...${result} />`),
      html`<span class="muted">${note}</span>`,
    )}
  `;
}

function SeriesCard({ asset, detail: { columns, partitioning }, params }: TabProps): View {
  const typed = (pattern: RegExp): string[] => columns.filter(({ type }) => pattern.test(type)).map(({ name }) => name);
  const choices = {
    aggregate: [...AGGREGATES],
    column: typed(/^(int64|float64|decimal.*\))$/),
    date: typed(/^(date|datetime|timestamp)$/),
  };
  const pick = (name: keyof typeof choices, preset?: string): string =>
    [params[name], preset].find((one) => (choices[name] as string[]).includes(one ?? "")) ?? choices[name][0];
  const [column, date] = [pick("column"), pick("date", partitioning?.field)];
  // A float is usually a rate, which does not add up.
  const chosen = { aggregate: pick("aggregate", typed(/^float64$/).includes(column) ? "avg" : "sum"), column, date };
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
    if (days.length === 0) return html`<p class="muted">It has no values with a date.</p>`;
    const points = days.map(({ date, value }) => ({ x: Date.parse(date) / DAY, y: value, label: date }));
    const usual = Math.min(...points.slice(1).map(({ x }, index) => x - points[index].x));
    return html`<${Chart} label=${`${column} by ${date}`} points=${points} gap=${
      usual * 1.5
    } format=${number} height=${240} />`;
  };
  const controls = html`<span class="line muted">${select("aggregate", "Aggregate")} of ${
    select("column", "Column")
  } by ${select("date", "Date column")}</span>`;
  return card("By day", whenLoaded(series, chart), controls);
}
