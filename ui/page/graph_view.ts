import { useMemo } from "preact/hooks";
import { PHONE_WIDTH } from "./canvas.ts";
import { useShared } from "./client.ts";
import { useTrace } from "./column_trace.ts";
import { count } from "./format.ts";
import { Graph, MOST_AT_A_GLANCE } from "./graph.ts";
import { GroupGraph } from "./group_graph.ts";
import { type Level, openLevel } from "./groups.ts";
import { classes, html, type View } from "./html.ts";
import { Panel } from "./panel.ts";
import { empty, Notes } from "./parts.ts";
import { go, hrefWith, type Params, useKeys } from "./route.ts";
import { SearchBar, useMatches } from "./search.ts";

const GROUPINGS = { folder: "Folders", tag: "Tags", none: "Assets" };
const MOST_ON_A_PHONE = 24;
/** Joins the labels of the open groups in the address. */
const SEPARATOR = "\n";

function linkToGroup(path: string[]): string {
  return hrefWith({ open: path.join(SEPARATOR), asset: "", column: "", direction: "" });
}

export function GraphView({ params }: { params: Params }): View {
  const { assets } = useShared();
  const matches = useMatches(params);
  const chosen = assets.get(params.asset ?? "");
  const trace = useTrace(chosen?.name, params);
  const isPhone = innerWidth <= PHONE_WIDTH;
  const most = isPhone ? MOST_ON_A_PHONE : MOST_AT_A_GLANCE;
  const asked = (["folder", "tag", "none"] as const).find((one) => one === params.group);
  // A column's path crosses groups.
  const grouping = chosen && params.column ? "none" : asked ?? (matches.assets.length > most ? "folder" : "none");
  const level = useMemo(
    (): Level =>
      grouping === "none" ? { path: [], assets: matches.assets } : openLevel(matches.assets, grouping, {
        labels: params.open?.split(SEPARATOR) ?? [],
        chosen: chosen?.name,
        most,
      }),
    [matches, grouping, params.open, chosen, most],
  );
  const { path, groups } = level;
  const open = grouping === "none" ? params.open : path.join(SEPARATOR);
  useKeys({
    Escape() {
      if (chosen) go(hrefWith(params.column ? { column: "", direction: "" } : { asset: "", open }));
      else if (path.length > 0) go(linkToGroup(path.slice(0, -1)));
    },
  });

  const crumb = (label: string, depth: number): View =>
    depth === path.length
      ? html`<b>${label}</b>`
      : html`<a href=${linkToGroup(path.slice(0, depth))}>${label}</a><span class="muted">›</span>`;
  const choice = ([group, label]: [string, string]): View =>
    html`<a class=${classes(group === grouping && "on")} href=${
      hrefWith({ group, open: "", asset: "", column: "" })
    }>${label}</a>`;
  const drawing = matches.assets.length === 0
    ? empty("No asset matches", html`<${Notes} tone="idle" texts=${matches.errors ?? []} />`)
    : groups
    ? html`<${GroupGraph} groups=${groups} linkTo=${(label: string) => linkToGroup([...path, label])} />`
    : html`
      <${Graph} matched=${level.assets} chosen=${chosen?.name} trace=${trace.value} downward=${isPhone &&
        level.assets.length <= most}
        linkTo=${(asset: string) => hrefWith({ asset, open, column: "", direction: "" })} />
    `;
  return html`
    <div class="split">
      <div class="stage">
        <${SearchBar} params=${params} />
        <div class="toolbar crumbs">
          <nav class="line" aria-label="Open groups">
            ${[count(matches.assets.length, "asset"), ...path].map(crumb)}
            ${path.length > 0 && html`<span class="tag">${level.assets.length}</span>`}
          </nav>
          <nav class="segments" aria-label="Group by">${Object.entries(GROUPINGS).map(choice)}</nav>
        </div>
        ${drawing}
      </div>
      ${chosen && html`<${Panel} key=${chosen.name} asset=${chosen} params=${params} trace=${trace} />`}
    </div>
  `;
}
