import { useMemo } from "preact/hooks";
import type { Trace } from "../../engine/analysis/lineage/trace.ts";
import type { Health } from "../../engine/run/health.ts";
import type { AssetSummary } from "../api.ts";
import { Canvas, Edges } from "./canvas.ts";
import { useShared } from "./client.ts";
import { compact } from "./format.ts";
import { classes, html, type View } from "./html.ts";
import { boundsOf, type Box, layOut, layOutDownward, NODE, placed } from "./layout.ts";
import { ageOf, StateIcon, stateOf, toneOf } from "./states.ts";

const KEPT_LETTERS = 8;

/**
 * With more assets than this, selecting one scrolls to it, and a column's lineage is drawn without the other assets.
 */
export const MOST_AT_A_GLANCE = 60;

interface GraphProps {
  matched: readonly AssetSummary[];
  chosen?: string;
  trace?: Trace;
  downward?: boolean;
  linkTo(asset: string): string;
}

export function Graph({ matched, chosen, trace, downward, linkTo }: GraphProps): View {
  const { pulse, catalog } = useShared();
  const path = trace && pathOf(trace);
  const isLarge = matched.length > MOST_AT_A_GLANCE;
  const shown = path && isLarge ? catalog.assets.filter(({ name }) => path.columns.has(name)) : matched;
  const names = new Set(shown.map(({ name }) => name));
  const parents = shown.map(({ name, parents }): [string, string[]] => [name, parents.filter((one) => names.has(one))]);
  const shape = JSON.stringify(parents);
  const { nodes, edges } = useMemo(() => (downward ? layOutDownward : layOut)(new Map(parents)), [shape, downward]);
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
      linkTo(name),
      name === chosen,
      path && (path.columns.get(name) ?? null),
    );
  };
  const focus = boundsOf(boxes.length > 0 ? boxes : [...nodes.values()]);
  return html`
    <${Canvas} focus=${focus} narrowed=${chosen !==
      undefined} subject=${`${shape} ${trace?.roots} ${trace?.direction}`}>
      <${Edges} edges=${edges} classOf=${edgeClass} />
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

/** A long name loses its middle, since the names in one folder often differ only at the end. */
function shortened(name: string): View {
  return html`<span class="name"><span>${name.slice(0, -KEPT_LETTERS)}</span>${name.slice(-KEPT_LETTERS)}</span>`;
}

/** `columns` is null for an asset that is off the chosen column's path. */
function Node(
  asset: AssetSummary,
  state: Health,
  box: Box,
  link: string,
  chosen: boolean,
  columns?: string[] | null,
): View {
  const { name, kind, rows, checks } = asset;
  const alert = ageOf(asset, state) || (checks.some(({ status }) => status === "warned") && "warned");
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
      style=${placed(box)}
      href=${link}
    >
      <strong><${StateIcon} state=${state} />${shortened(name)}</strong>
      ${box.height === NODE.height && html`<small>${detail}</small>`}
    </a>
  `;
}
