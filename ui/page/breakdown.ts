import { type Cell, cellsIn, comparer, type Comparison, hasOneUnit, type Table } from "../../engine/report/rollup.ts";
import { Chart } from "./chart.ts";
import { useShared } from "./client.ts";
import { Change, dateText, tickText, valueText } from "./figures.ts";
import { classes, html, type View } from "./html.ts";
import { Markdown } from "./markdown.ts";
import { card, Notes } from "./parts.ts";
import { Caveats, DownloadButton, pointsOf, type Shown } from "./report_parts.ts";
import { hrefWith, type Params } from "./route.ts";
import { HealthBadges } from "./states.ts";

const MOST_LINES = 6;
const MOST_ROWS = 50;

interface Props {
  shown: Shown;
  split: string;
  /** Of the figure that is chosen above. A figure here with the same label is drawn first. */
  label: string;
  params: Params;
}

/** A report's figures by category. */
export function Breakdown(props: Props): View {
  const { shown: { report: { splits, breakdown }, period }, split } = props;
  const chosen = splits.find(({ key }) => key === split)!;
  const category = chosen.label;
  const title = `By ${category.replace(/^\p{Lu}(?=\p{Ll})/u, (letter) => letter.toLowerCase())}`;
  const choice = splits.length > 1 && html`
    <nav class="segments" aria-label="Split by">
      ${splits.map(({ key, label }) =>
        html`<a class=${classes(key === split && "on")} href=${hrefWith({ split: key })}>${label}</a>`
      )}
    </nav>
  `;
  if ("error" in breakdown!) return card(title, html`<${Notes} tone="bad" texts=${[breakdown.error]} />`, choice);
  const { table } = breakdown!;
  return card(
    title,
    html`<${Categories} ...${props} table=${table} category=${category} />`,
    html`<span class="line">${choice}<${DownloadButton} table=${table} period=${period} split=${chosen} /></span>`,
  );
}

function nameOf(category: Cell["category"]): string {
  return category === "" ? "(empty)" : category ?? "(none)";
}

function unitText(category: Cell["category"], { unit }: Comparison): string {
  return unit && unit !== category ? ` (${unit})` : "";
}

function Categories({ shown, table, category, label, params }: Props & { table: Table; category: string }): View {
  const { report: { totals, timeline: { grain } }, period } = shown;
  const source = useShared().assets.get(table.asset)!;
  const { figures } = table;
  const compare = comparer(table, period, grain);
  const wanted = figures.findIndex((one) => params.by ? one.name === params.by : one.label === label);
  const chosen = Math.max(0, wanted);
  // Ranked by a size in one unit. By a ratio, the smallest categories would often come first.
  const size = Math.max(0, figures.findIndex((one) => one.measures.length === 1 && hasOneUnit(one, table.cells)));
  const ranked = [...Map.groupBy(table.cells, (cell) => cell.category)]
    .filter(([, cells]) => cellsIn(cells, period).length > 0)
    .map(([name, cells]) => ({ name, cells, size: Number(compare(size, cells).value) || 0 }))
    .sort((a, b) => b.size - a.size);
  if (ranked.length === 0) return html`<p class="muted">There is no data for these dates.</p>`;

  const lines = ranked.slice(0, MOST_LINES).map(({ name, cells }) => ({
    name: `${nameOf(name)}${unitText(name, compare(chosen, cells))}`,
    points: pointsOf(table, chosen, cellsIn(cells, period), grain),
  }));
  const heading = ({ name, label, description }: Table["figures"][number], index: number): View => {
    const { on } = compare(index, []);
    return html`
      <th class=${classes("number", index === chosen && "on")} title=${description}>
        <a href=${hrefWith({ by: name })}>${label}</a>${on && html`<small>on ${dateText(on.date, grain)}</small>`}
      </th>
    `;
  };
  const row = ({ name, cells }: typeof ranked[number], rank: number): View =>
    html`
      <tr>
        <th scope="row"><span class=${classes("key", rank < MOST_LINES && `series${rank}`)} />${nameOf(name)}</th>
        ${figures.map((figure, index) => {
          const comparison = compare(index, cells);
          const why = comparison.value === false ? "Its rows do not add up to a total" : undefined;
          return html`
            <td class="number"
              title=${why}>${valueText(
                comparison.value,
                figure,
              )}${unitText(name, comparison)}<small><${Change} comparison=${comparison} figure=${figure} /></small></td>
          `;
        })}
      </tr>
    `;
  const figure = figures[chosen];
  return html`
    <div class="breakdown">
      ${table.asset !== totals.asset && html`
        <div class="line muted">
          <span>From <code>${table
            .asset}</code></span><${HealthBadges} asset=${source} /><${Markdown} brief text=${source.description} />
        </div>
        <${Caveats} table=${table} shown=${shown} />
      `}
      ${lines.some(({ points }) => points.length > 0) && html`
        <h3>${figure.label}</h3>
        <${Chart} label=${`${figure.label} by ${category}`} lines=${lines} gap=${1} height=${200}
          format=${(value: number) => valueText(value, figure)} tick=${(value: number) => tickText(value, figure)} />
      `}
      <div class="scrolls" tabindex="0">
        <table class="list">
          <thead><tr><th>${category}</th>${figures.map(heading)}</tr></thead>
          <tbody>${ranked.slice(0, MOST_ROWS).map(row)}</tbody>
        </table>
      </div>
      ${ranked.length > MOST_ROWS &&
        html`<p class="muted">The ${MOST_ROWS} largest of ${ranked.length}, by ${
          figures[size].label
        }. The CSV has them all.</p>`}
    </div>
  `;
}
