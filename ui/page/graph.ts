import { useMemo } from "preact/hooks";
import type { Trace } from "../../engine/analysis/lineage/trace.ts";
import type { AssetSummary } from "../api.ts";
import { Canvas } from "./canvas.ts";
import { useShared } from "./client.ts";
import { useTrace } from "./column_trace.ts";
import { compact } from "./format.ts";
import { classes, html, type View } from "./html.ts";
import { boundsOf, type Box, layOut, NODE } from "./layout.ts";
import { Panel } from "./panel.ts";
import { empty, Notes } from "./parts.ts";
import { go, hrefWith, type Params, useKeys } from "./route.ts";
import { SearchBar, useMatches } from "./search.ts";
import { freshnessOf, StateIcon, stateOf, toneOf } from "./states.ts";

/**
 * With more assets than this, selecting one scrolls to it, and a column's lineage is drawn without the other assets.
 */
const MOST_AT_A_GLANCE = 60;

export function GraphView({ params }: { params: Params }): View {
  const { assets } = useShared();
  const matches = useMatches(params);
  const chosen = assets.get(params.asset ?? "");
  const trace = useTrace(chosen?.name, params);
  useKeys({ Escape: () => chosen && go(hrefWith(params.column ? { column: "", direction: "" } : { asset: "" })) });
  const nothing = empty("No asset matches", html`<${Notes} tone="idle" texts=${matches.errors ?? []} />`);
  return html`
    <div class="split">
      <div class="stage">
        <${SearchBar} params=${params} />
        ${matches.assets.length === 0
          ? nothing
          : html`<${Graph} matched=${matches.assets} chosen=${chosen?.name} trace=${trace.value} />`}
      </div>
      ${chosen && html`<${Panel} key=${chosen.name} asset=${chosen} params=${params} trace=${trace} />`}
    </div>
  `;
}

function Graph({ matched, chosen, trace }: { matched: AssetSummary[]; chosen?: string; trace?: Trace }): View {
  const { pulse, catalog } = useShared();
  const path = trace && pathOf(trace);
  const isLarge = matched.length > MOST_AT_A_GLANCE;
  const shown = path && isLarge ? catalog.assets.filter(({ name }) => path.columns.has(name)) : matched;
  const names = new Set(shown.map(({ name }) => name));
  const parents = shown.map(({ name, parents }): [string, string[]] => [name, parents.filter((one) => names.has(one))]);
  const shape = JSON.stringify(parents);
  const { nodes, edges } = useMemo(() => layOut(new Map(parents)), [shape]);
  const wanted = path ? [...path.columns.keys()] : isLarge && chosen ? [chosen] : [];
  const boxes = wanted.flatMap((name) => nodes.get(name) ?? []);
  const edgeClass = (from: string, to: string): string | undefined =>
    path ? path.edges.get(`${from} ${to}`) ?? "dim" : from === chosen || to === chosen ? "lit" : undefined;
  const node = (asset: AssetSummary): View => {
    const { name } = asset;
    return Node(
      asset,
      stateOf(asset, pulse),
      nodes.get(name)!,
      name === chosen,
      path && (path.columns.get(name) ?? null),
    );
  };
  const focus = boundsOf(boxes.length > 0 ? boxes : [...nodes.values()]);
  return html`
    <${Canvas} focus=${focus} narrowed=${chosen !==
      undefined} subject=${`${shape} ${trace?.roots} ${trace?.direction}`}>
      <svg class="edges" aria-hidden="true">
        <marker id="arrow" viewBox="0 0 8 8" refX="7" refY="4" markerWidth="8" markerHeight="8" markerUnits="userSpaceOnUse">
          <path d="M0 .5L8 4 0 7.5z" />
        </marker>
        ${edges.map(({ from, to, path }) => html`<path class=${edgeClass(from, to)} d=${path} />`)}
      </svg>
      ${shown.map(node)}
    <//>
  `;
}

/** A column's trace by asset: the columns that carry its value, and how each edge takes part. */
function pathOf(
  { nodes, edges, roots, direction }: Trace,
): { columns: Map<string, string[]>; edges: Map<string, string> } {
  const assetOf = new Map(nodes.map(({ id, asset }) => [id, asset]));
  const feeds = edges.filter(({ role }) => role === "value");
  const carriers = new Set([...roots, ...feeds.map((edge) => direction === "upstream" ? edge.from : edge.to)]);
  const byAsset = [...Map.groupBy(nodes, ({ asset }) => asset)];
  const key = ({ from, to }: Trace["edges"][number]): string => `${assetOf.get(from)} ${assetOf.get(to)}`;
  return {
    columns: new Map(
      byAsset.map(([asset, own]) => [asset, own.flatMap(({ id, column }) => carriers.has(id) ? column! : [])]),
    ),
    edges: new Map(
      [...edges.map((edge) => [key(edge), "lit aside"]), ...feeds.map((edge) => [key(edge), "lit"])] as [
        string,
        string,
      ][],
    ),
  };
}

/** `columns` is null for an asset that is off the chosen column's path. */
function Node(
  asset: AssetSummary,
  state: string,
  { x, y, width, height }: Box,
  chosen: boolean,
  columns?: string[] | null,
): View {
  const { name, kind, rows, checks } = asset;
  const late = freshnessOf(asset)?.replace("on time", "");
  const alert = late || (checks.some(({ status }) => status === "warned") && "warned");
  const size = rows === null ? kind : `${compact(rows)} row${rows === 1 ? "" : "s"}`;
  const detail = columns?.length
    ? html`<code>${columns.join(", ")}</code>`
    : columns
    ? "rows only"
    : html`<span class="word">${state}</span>${
      alert && html`<span class="word ${toneOf(alert)}">· ${alert}</span>`
    }<span class="push">${size}</span>`;
  return html`
    <a
      key=${name} data-asset=${name} draggable=${false} title=${columns?.length
        ? `${name}: ${columns.join(", ")}`
        : `${name}: ${state}`}
      class=${classes("node", toneOf(state), chosen && "chosen", columns === null && "dim", columns?.length && "lit")}
      style=${{ left: `${x}px`, top: `${y}px`, width: `${width}px`, height: `${height}px` }}
      href=${hrefWith({ asset: name, column: "", direction: "" })}
    >
      <strong><${StateIcon} state=${state} /><span>${name}</span></strong>
      ${height === NODE.height && html`<small>${detail}</small>`}
    </a>
  `;
}
