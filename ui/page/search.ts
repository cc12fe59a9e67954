import { useMemo, useRef } from "preact/hooks";
import { selectAssets } from "../../engine/plan/select.ts";
import { HEALTHS } from "../../engine/run/health.ts";
import { invert } from "../../engine/graph/traversal.ts";
import type { AssetSummary } from "../api.ts";
import { errorsOf, type Shared, useShared } from "./client.ts";
import { classes, html, valueOf, type View } from "./html.ts";
import { go, hrefWith, type Params, useKeys } from "./route.ts";
import { StateIcon, stateOf } from "./states.ts";

export interface Matches {
  assets: AssetSummary[];
  /** The selection that makes `materialize` build the matching assets. */
  selection: string;
  errors?: string[];
}

/** A bare word finds names, columns and descriptions that hold it. Anything else is a selection. */
export function findAssets({ catalog, assets, pulse }: Shared, { select = "", state }: Params): Matches {
  const text = select.trim();
  const isWord = /^\w+$/.test(text);
  let found = catalog.assets;
  if (isWord) {
    const holds = (one?: string): boolean => one?.toLowerCase().includes(text.toLowerCase()) ?? false;
    found = found.filter(({ name, description, columnNames }) => [name, description, ...columnNames].some(holds));
  } else if (text) {
    try {
      found = selectAssets(graphOf(assets), [text]).map((name) => assets.get(name)!);
    } catch (error) {
      return { assets: [], selection: text, errors: errorsOf(error) };
    }
  }
  if (state) found = found.filter((asset) => stateOf(asset, pulse) === state);
  const runnable = found.filter((asset) => asset.state !== "unconfigured").map(({ name }) => name);
  return { assets: found, selection: isWord || state ? runnable.join(" ") || text : text };
}

/** Builds just the parts of a project that the engine's `selectAssets` reads. */
function graphOf(assets: Map<string, AssetSummary>): Parameters<typeof selectAssets>[0] {
  const entries = [...assets].map(([name, { tags, file, parents }]): [string, unknown] => [
    name,
    { name, options: { tags }, place: { file }, deps: parents.map((asset) => ({ asset })) },
  ]);
  const children = invert(assets.keys(), (name) => assets.get(name)!.parents);
  return { assets: new Map(entries), children } as Parameters<typeof selectAssets>[0];
}

export function useMatches(params: Params): Matches {
  const shared = useShared();
  const steps = params.state && shared.pulse;
  return useMemo(() => findAssets(shared, params), [shared.catalog, params.select, params.state, steps]);
}

export function SearchBar({ params }: { params: Params }): View {
  const { catalog, pulse } = useShared();
  const input = useRef<HTMLInputElement>(null);
  useKeys({ "/": () => input.current?.select() });
  const byState = Map.groupBy(catalog.assets, (asset): string => stateOf(asset, pulse));
  const chip = (state: string): View =>
    html`
      <a class=${classes("chip", params.state === state && "on")} href=${hrefWith({
        state: params.state === state ? "" : state,
      })}>
        <${StateIcon} state=${state} /><b>${byState.get(state)?.length ?? 0}</b>${state}
      </a>
    `;
  return html`
    <div class="toolbar">
      <input
        ref=${input} type="search" aria-label="Search or select assets" spellcheck=${false} value=${params.select ?? ""}
        placeholder="Search, or select: +name, name+, tag:t, path:p"
        onInput=${(event: Event) => go(hrefWith({ select: valueOf(event) }), params.select ? "replace" : "push")}
        onKeyDown=${({ key }: KeyboardEvent) => key === "Enter" && input.current?.blur()}
      />
      ${HEALTHS.filter((state) => byState.has(state) || params.state === state).map(chip)}
    </div>
  `;
}
