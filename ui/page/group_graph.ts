import { useMemo } from "preact/hooks";
import { sortTopologically } from "../../engine/graph/traversal.ts";
import { HEALTHS } from "../../engine/run/health.ts";
import { Canvas, Edges } from "./canvas.ts";
import { useShared } from "./client.ts";
import { count, number } from "./format.ts";
import { type Group, groupParents } from "./groups.ts";
import { classes, html, type View } from "./html.ts";
import { boundsOf, type Layout, layOut, placed } from "./layout.ts";
import { StateIcon, stateOf, toneOf } from "./states.ts";

const MOST_EDGES = 120;
const LEAST_ZOOM = 0.6;
/** What the page's bars take of the window's height. */
const BARS = 220;
const MOST_NAMED = 2;

/** The groups as a graph, if it can be read in this window. A tangle or a long chain cannot. */
function readableLayout(parents: Map<string, string[]>): Layout | undefined {
  const { order, loops } = sortTopologically([...parents.keys()], (label) => parents.get(label)!);
  if (loops.length > 0 || [...parents.values()].flat().length > MOST_EDGES) return undefined;
  const layout = layOut(new Map(order.map((label) => [label, parents.get(label)!])), "groups");
  const { width, height } = boundsOf([...layout.nodes.values()]);
  return Math.min(innerWidth / width, (innerHeight - BARS) / height) >= LEAST_ZOOM ? layout : undefined;
}

/** Collapsed groups with their counts by state: as a graph, or else as cards that name what they read. */
export function GroupGraph({ groups, linkTo }: { groups: Group[]; linkTo(label: string): string }): View {
  const { pulse } = useShared();
  const parents = useMemo(() => groupParents(groups), [groups]);
  const shape = JSON.stringify([...parents]);
  const layout = useMemo(() => readableLayout(parents), [shape]);
  const node = ({ label, assets }: Group): View => {
    const byState = Map.groupBy(assets, (asset) => stateOf(asset, pulse));
    const states = HEALTHS.filter((state) => byState.has(state));
    const summary = states.map((state) => `${byState.get(state)!.length} ${state}`).join(", ");
    // Where space is short, the folder is cut before the name.
    const folder = /^\S*\/(?=[^/\s]+$)/.exec(label)?.[0] ?? "";
    const read = parents.get(label)!;
    const more = read.length > MOST_NAMED ? ` and ${read.length - MOST_NAMED} more` : "";
    const tally = (state: typeof states[number]): View =>
      html`<span class="asset-link"><${StateIcon} state=${state} />${number(byState.get(state)!.length)}${
        (!layout || states.length <= 2) && ` ${state}`
      }</span>`;
    return html`
      <a key=${label} class=${classes("node group", toneOf(states[0]))} data-group=${label} draggable=${false}
        href=${linkTo(label)} title=${`${label}: ${summary}`} aria-label=${`${label}, ${
          count(assets.length, "asset")
        }: ${summary}`}
        style=${layout && placed(layout.nodes.get(label)!)}>
        <strong><span class="name"><span class="muted">${folder}</span><span>${label.slice(
          folder.length,
        )}</span></span><span class="tag push">${number(assets.length)}</span></strong>
        <small>${states.map(tally)}</small>
        ${!layout && read.length > 0 && html`<small>reads ${read.slice(0, MOST_NAMED).join(", ")}${more}</small>`}
      </a>
    `;
  };
  if (!layout) {
    const sorted = groups.toSorted((a, b) => a.label.localeCompare(b.label, "en", { numeric: true }));
    return html`<div class="groups">${sorted.map(node)}</div>`;
  }
  return html`
    <${Canvas} focus=${boundsOf([...layout.nodes.values()])} narrowed=${false} subject=${shape}>
      <${Edges} edges=${layout.edges} />${groups.map(node)}
    <//>
  `;
}
