import { choosePeriod } from "../../engine/report/periods.ts";
import type { Report } from "../../engine/report/report.ts";
import type { AssetSummary, Catalog } from "../api.ts";
import { useShared } from "./client.ts";
import { periodText } from "./figures.ts";
import { html, type View } from "./html.ts";
import { empty, whenLoaded } from "./parts.ts";
import { NotBuilt, ReportView } from "./report.ts";
import { Caveats, Headlines, Recency, useReport } from "./report_parts.ts";
import { href, type Route } from "./route.ts";

const HEADLINES = 4;

export function featuredIn({ assets }: Catalog): AssetSummary[] {
  const order = ({ report }: AssetSummary): number => report!.order ?? Number.MAX_SAFE_INTEGER;
  return assets.filter(({ report }) => report?.featured)
    .sort((a, b) => order(a) - order(b) || a.report!.title.localeCompare(b.report!.title));
}

/** One report, or the headlines of the featured ones. */
export function Reports({ route: { path: [, name], params } }: { route: Route }): View {
  const { catalog, assets } = useShared();
  const featured = featuredIn(catalog);
  const single = name ? assets.get(name) : featured.length === 1 ? featured[0] : undefined;
  if (single?.report) return html`<${ReportView} asset=${single} params=${params} />`;
  if (name) return empty(`There is no report "${name}"`, html`<p><a href="#/reports">See all reports</a></p>`);
  if (featured.length === 0) {
    return empty(
      "No report is featured",
      html`<p>Give an asset the option <code>reportView</code>, and it appears here.</p>`,
    );
  }
  const { built = [], unbuilt = [] } = Object.groupBy(featured, ({ rows }) => rows === null ? "unbuilt" : "built");
  return html`
    <div class="page">
      <header class="title"><h1>Reports</h1></header>
      ${[...built, ...unbuilt].map((asset) => html`<${Summary} key=${asset.name} asset=${asset} />`)}
    </div>
  `;
}

function Summary({ asset }: { asset: AssetSummary }): View {
  const loaded = useReport(asset, {});
  const link = (figure?: string): string => href(["reports", asset.name], { figure });
  const headlines = (report: Report | null): View => {
    if (!report) return html`<p class="muted">It has no rows with a date.</p>`;
    const shown = { report, period: choosePeriod(report.timeline, {}) };
    return html`
      <p class="muted">${periodText(shown.period, report.timeline.grain)}, against the period before</p>
      <${Caveats} table=${report.totals} shown=${shown} />
      <${Headlines} shown=${shown} most=${HEADLINES} linkTo=${link} />
    `;
  };
  return html`
    <section class="card summary">
      <header><h2><a href=${link()}>${asset.report!.title}</a></h2><${Recency} asset=${asset} report=${loaded
        .value} /></header>
      ${asset.rows === null ? html`<${NotBuilt} asset=${asset} />` : whenLoaded(loaded, headlines)}
    </section>
  `;
}
