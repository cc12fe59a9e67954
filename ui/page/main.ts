import { render } from "preact";
import { useEffect, useMemo, useState } from "preact/hooks";
import type { Catalog, RunRequest } from "../api.ts";
import { AssetView } from "./asset.ts";
import { AssetList } from "./asset_list.ts";
import { ask, cachedLineage, LIVE, type Shared, SharedContext, useLoading, usePulse } from "./client.ts";
import { GraphView } from "./graph_view.ts";
import { html, type View } from "./html.ts";
import { Dialog, MaterializeDialog } from "./materialize.ts";
import { empty, Facts, Notes } from "./parts.ts";
import { featuredIn, Reports } from "./report_list.ts";
import { go, href, type Route, useKeys, useRoute } from "./route.ts";
import { RunList, RunView } from "./runs.ts";
import { Schedules } from "./schedules.ts";
import { findAssets } from "./search.ts";
import { Badge } from "./states.ts";

const SECTION_KEYS: Record<string, string> = { Reports: "p", Graph: "g", Assets: "a", Runs: "r", Schedules: "s" };
const KEYS = {
  "p, g, a, r, s": "Go to the reports, the graph, the assets, the runs, the schedules",
  "/": "Search",
  m: "Materialize what is in view",
  "Tab, Enter": "Move between assets, choose one",
  "Arrows, +, -, 0": "Pan, zoom and fit the graph",
  Escape: "Step back from a column, an asset or a group",
  t: "Switch between light and dark",
};
const ICONS = {
  logo: "M2 6c3.5-3.5 8.5 3.5 12 0M2 10.5c3.5-3.5 8.5 3.5 12 0",
  refresh: "M13.5 8a5.5 5.5 0 11-1.8-4.1M12.5 1.5v3h-3",
  theme: "M13.5 9.5A6 6 0 016.5 2.5a6 6 0 107 7z",
  keys: "M1.5 4h13v8.5h-13zM4.5 7h.1M8 7h.1M11.5 7h.1M5.5 10h5",
};

function icon(name: keyof typeof ICONS): View {
  return html`
    <svg class="icon" viewBox="0 0 16 16" aria-hidden="true">
      <path d=${ICONS[name]} />
    </svg>
  `;
}

function switchTheme(): void {
  const { style } = document.documentElement;
  const dark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  style.colorScheme = dark ? "light" : "dark";
  storage()?.setItem("theme", style.colorScheme);
}

/** Local storage is unavailable in a sandboxed page, as on some static hosts. */
function storage(): Storage | undefined {
  try {
    return globalThis.localStorage;
  } catch {
    return undefined;
  }
}

/** The first is what the page opens on. */
function sectionsOf(catalog: Catalog | undefined): string[] {
  if (catalog?.mode === "reports") return ["Reports"];
  const reports = catalog && featuredIn(catalog).length > 0 ? ["Reports"] : [];
  return [...reports, "Graph", "Assets", ...LIVE ? ["Runs", "Schedules"] : []];
}

function App(): View {
  const route = useRoute();
  const pulse = usePulse();
  const [looks, setLooks] = useState(0);
  const [dialog, setDialog] = useState<RunRequest | "keys">();
  const ready = !LIVE || pulse.value || pulse.errors;
  const loaded = useLoading(
    ready ? "catalog" : undefined,
    () => ask<Catalog>("catalog"),
    `${pulse.value?.version} ${looks}`,
  );
  const catalog = loaded.value;
  const known = useMemo(() => ({
    assets: new Map(catalog?.assets.map((asset) => [asset.name, asset])),
    lineageOf: cachedLineage(),
  }), [catalog]);
  const mayRun = catalog?.mode === "full";
  const shared: Shared | undefined = catalog &&
    { ...known, catalog, pulse: pulse.value, materialize: mayRun ? setDialog : undefined };
  const sections = sectionsOf(catalog);
  const [section, name] = [route.path[0] || sections[0].toLowerCase(), route.path[1]];
  useEffect(() => {
    const report = section === "reports" ? known.assets.get(name)?.report?.title : undefined;
    document.title = [report ?? name ?? route.params.asset ?? section, catalog?.project, "Headrace"].filter(Boolean)
      .join(" · ");
  }, [route, catalog]);

  const materialize = mayRun && shared
    ? (): void => setDialog({ select: (section !== "runs" && name) || findAssets(shared, route.params).selection })
    : undefined;
  const close = (): void => setDialog(undefined);
  useKeys({
    ...Object.fromEntries(sections.map((title) => [SECTION_KEYS[title], () => go(href([title.toLowerCase()]))])),
    m: materialize,
    t: switchTheme,
    "?": () => setDialog("keys"),
  });
  const tool = (name: keyof typeof ICONS, label: string, action: () => void): View =>
    html`<button class="quiet ${name}" aria-label=${label} title=${label} onClick=${action}>${icon(name)}</button>`;
  const sectionLink = (title: string): View =>
    html`<a href=${href([title.toLowerCase()])} aria-current=${
      title.toLowerCase() === section ? "page" : undefined
    }>${title}</a>`;
  const running = pulse.value?.running[0];
  return html`
    <${SharedContext.Provider} value=${shared}>
      <header class="top">
        <a class="brand" href="#/">${icon("logo")}Headrace</a>
        <nav class="tabs" aria-label="Main">${sections.map(sectionLink)}</nav>
        <span class="push" />
        ${running && html`<a href=${href(["runs", running])}><${Badge} state="running" /></a>`}
        ${catalog &&
          html`<span class="where muted">${catalog.project}<span class="tag" title="The target">${catalog.target}</span></span>`}
        ${LIVE && tool("refresh", "Look at the sources again", () => setLooks(looks + 1))}
        ${tool("theme", "Switch between light and dark", switchTheme)}${tool("keys", "Keys", () => setDialog("keys"))}
        ${catalog?.mode === "read-only" && html`<span class="tag">read-only</span>`}
        ${mayRun &&
          html`<button class="primary" disabled=${!catalog?.assets.length} onClick=${materialize}>Materialize</button>`}
      </header>
      <main key=${`${section}/${name}`}>${content(
        { ...route, path: route.path.with(0, section) },
        catalog,
        pulse.errors ?? loaded.errors,
      )}</main>
      ${dialog === "keys"
        ? html`
          <${Dialog} title="Keys" close=${close}>
            <${Facts} facts=${KEYS} />
            <footer class="line"><button class="push" onClick=${close}>Close</button></footer>
            <//>
        `
        : dialog && shared && html`<${MaterializeDialog} preset=${dialog} close=${close} />`}
    <//>
  `;
}

function content(route: Route, catalog: Catalog | undefined, errors: string[] | undefined): View {
  const [section, name] = route.path;
  if (errors) {
    return empty(
      "The project cannot be shown",
      html`
        <${Notes} tone="bad" texts=${errors} />
        <p>This page comes back by itself once that is mended.</p>
      `,
    );
  }
  if (!catalog) return html`<p class="loading" role="status">Reading the project…</p>`;
  if (catalog.assets.length === 0) {
    return empty(
      "This project has no assets yet",
      html`<p>Save a SELECT as <code>sql/my_model.sql</code>, or export an asset from <code>assets/</code>. It appears here at once.</p>`,
    );
  }
  if (section === "reports" || catalog.mode === "reports") return html`<${Reports} route=${route} />`;
  if (section === "schedules" && LIVE) return html`<${Schedules} />`;
  if (section === "graph") return html`<${GraphView} params=${route.params} />`;
  if (section === "assets") {
    return name ? html`<${AssetView} route=${route} />` : html`<${AssetList} params=${route.params} />`;
  }
  if (section === "runs" && LIVE) {
    return name ? html`<${RunView} id=${name} />` : html`<${RunList} params=${route.params} />`;
  }
  return empty("There is no such page", html`<p><a href="#/graph">Go to the graph</a></p>`);
}

document.documentElement.style.colorScheme = storage()?.getItem("theme") ?? "";
render(html`<${App} />`, document.body);
