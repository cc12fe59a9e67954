import type { Trace } from "../../engine/analysis/lineage/trace.ts";
import type { AssetLineage } from "../../engine/analysis/lineage/types.ts";
import type { AssetSummary } from "../api.ts";
import { type Loading, useLoading, useShared } from "./client.ts";
import { ColumnTrace } from "./column_trace.ts";
import { count } from "./format.ts";
import { html, type View } from "./html.ts";
import { Markdown } from "./markdown.ts";
import { Ago, Reasons, whenLoaded } from "./parts.ts";
import { href, hrefWith, type Params } from "./route.ts";
import { HealthBadges } from "./states.ts";

export function useLineage(asset: string): Loading<AssetLineage> {
  const { lineageOf } = useShared();
  return useLoading(asset, () => lineageOf(asset), lineageOf);
}

export function unknownColumnsText({ incomplete, columns, origin }: AssetLineage): string | false {
  return incomplete &&
    `${columns.length > 0 ? "It may have more columns, which" : "Its columns"} will be known once it is ${
      origin ? "loaded" : "built"
    }.`;
}

/** The chosen asset, or its chosen column, beside the graph. */
export function Panel({ asset, params, trace }: { asset: AssetSummary; params: Params; trace: Loading<Trace> }): View {
  const { name } = asset;
  const close = html`<a class="close" aria-label="Close" href=${
    hrefWith({ asset: "", column: "", direction: "" })
  }>×</a>`;
  if (!params.column) {
    return html`
      <aside class="panel">
        <header><h1>${name}</h1>${close}</header>
        <${Summary} asset=${asset} />
      </aside>
    `;
  }
  return html`
    <aside class="panel">
      <a class="back" href=${hrefWith({ column: "", direction: "" })}>← ${name}</a>
      <header><h1>${params.column}</h1>${close}</header>
      <${ColumnTrace} trace=${trace} params=${params} />
    </aside>
  `;
}

function Summary({ asset }: { asset: AssetSummary }): View {
  const { materialize } = useShared();
  const { name, rows, builtAt, description } = asset;
  const columns = (lineage: AssetLineage): View =>
    html`
      <div class="column-list">
        ${lineage.columns.map(({ name, type }) =>
          html`<a href=${hrefWith({ column: name })}><code>${name}</code><small>${type}</small></a>`
        )}
      </div>
      <p class="muted">${unknownColumnsText(lineage)}</p>
    `;
  return html`
    <p class="line muted">
      <${HealthBadges} asset=${asset} />
      ${rows !== null && html`<span>${count(rows, "row")}</span>`}${builtAt &&
        html`<span>built <${Ago} at=${builtAt} /></span>`}
    </p>
    <${Markdown} text=${description} />
    ${asset.strategy && html`<p class="muted">Strategy: ${asset.strategy.text}</p>`}
    <${Reasons} asset=${asset} />
    <p class="line">
      <a class="button" href=${href(["assets", name])}>Open</a>
      <a class="button" href=${hrefWith({ select: `+${name}+`, state: "" })}>Only its lineage</a>
      ${asset.report && html`<a class="button" href=${href(["reports", name])}>Report</a>`}
      ${materialize && html`<button onClick=${() => materialize({ select: name })}>Materialize…</button>`}
    </p>
    <h3>Columns <span class="muted">choose one to see its path</span></h3>
    ${whenLoaded(useLineage(name), columns)}
  `;
}
