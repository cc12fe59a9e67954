import type { AssetSummary } from "../api.ts";
import { number } from "./format.ts";
import { html, type View } from "./html.ts";
import { Markdown } from "./markdown.ts";
import { Ago, empty, Notes } from "./parts.ts";
import { href, type Params } from "./route.ts";
import { SearchBar, useMatches } from "./search.ts";
import { HealthBadges } from "./states.ts";

export function AssetList({ params }: { params: Params }): View {
  const { assets, errors = [] } = useMatches(params);
  const owned = assets.some(({ owner }) => owner);
  const row = (asset: AssetSummary): View => {
    const { name, description, kind, rows, builtAt, checks, owner } = asset;
    const outcomes = Map.groupBy(checks, ({ status }) => status);
    return html`
      <tr key=${name}>
        <td class="wide"><a href=${href(["assets", name])}>${name}</a><${Markdown} brief text=${description} /></td>
        <td><${HealthBadges} asset=${asset} /></td>
        <td class="muted optional">${kind}</td>
        ${owned && html`<td class="muted">${owner}</td>`}
        <td class="muted">${[...outcomes].map(([status, { length }]) => `${length} ${status}`).join(", ")}</td>
        <td class="number optional">${rows !== null && number(rows)}</td>
        <td class="muted">${builtAt && html`<${Ago} at=${builtAt} />`}</td>
      </tr>
    `;
  };
  const table = html`
    <div class="page">
      <div class="card flush">
        <table class="list stacked">
          <thead>
            <tr>
              <th>Asset</th>
              <th>State</th>
              <th>Kind</th>
              ${owned && html`<th>Owner</th>`}
              <th>Checks</th>
              <th class="number">Rows</th>
              <th>Built</th>
            </tr>
          </thead>
          <tbody>${assets.toSorted((a, b) => a.name < b.name ? -1 : 1).map(row)}</tbody>
        </table>
      </div>
    </div>
  `;
  return html`
    <${SearchBar} params=${params} />
    ${assets.length > 0 ? table : empty("No asset matches", html`<${Notes} tone="idle" texts=${errors} />`)}
  `;
}
