import { locationText } from "../../engine/base/errors.ts";
import type { AssetLineage } from "../../engine/analysis/lineage/types.ts";
import { didYouMean } from "../../engine/base/suggest.ts";
import type { AssetDetail } from "../api.ts";
import { Calendar } from "./calendar.ts";
import { Chart } from "./chart.ts";
import { LIVE, useAnswer, useShared } from "./client.ts";
import { ColumnTrace, useTrace } from "./column_trace.ts";
import { DataTab } from "./data.ts";
import { compact, duration, number, utc } from "./format.ts";
import { classes, html, type View } from "./html.ts";
import { Markdown } from "./markdown.ts";
import { unknownColumnsText, useLineage } from "./panel.ts";
import { Ago, AssetLink, card, Check, empty, Facts, Reasons, whenLoaded } from "./parts.ts";
import { href, hrefWith, type Route } from "./route.ts";
import { NextRun, refreshText } from "./schedules.ts";
import { SqlListing } from "./sql.ts";
import { Badge, freshnessOf, HealthBadges, StateIcon } from "./states.ts";
import type { TabProps } from "./tab.ts";

const TABS: Record<string, (props: TabProps) => View> = {
  Overview,
  Columns,
  SQL: Sql,
  Checks,
  ...LIVE && { Data: DataTab },
};

export function AssetView({ route: { path: [, name, tab = "overview"], params } }: { route: Route }): View {
  const { assets } = useShared();
  const asset = assets.get(name);
  const detail = useAnswer<AssetDetail>(asset && `assets/${name}`);
  if (!asset) {
    return empty(
      `There is no asset "${name}"`,
      html`<p>${
        didYouMean(name, assets.keys()) ?? "It may have been renamed."
      } <a href="#/assets">See all assets</a></p>`,
    );
  }
  const titles = Object.keys(TABS).filter((title) => title !== "SQL" || ["table", "view"].includes(asset.kind));
  const current = titles.find((title) => title.toLowerCase() === tab) ?? "Overview";
  const worst = ["failed", "warned"].find((state) => asset.checks.some(({ status }) => status === state));
  const tabLink = (title: string): View =>
    html`
      <a href=${href(["assets", name, title.toLowerCase()])} aria-current=${title === current ? "page" : undefined}>
        ${title}${title === "Checks" && worst && html`<${StateIcon} state=${worst} />`}
      </a>
    `;
  return html`
    <div class="page">
      <header class="title">
        <h1>${name}</h1><${HealthBadges} asset=${asset} />
        <a class="button push" href=${href(["graph"], { select: `+${name}+`, asset: name })}>Show in graph</a>
      </header>
      ${asset.description && html`
        <div class="lead">
          <${Markdown} text=${asset.description} />
        </div>
      `}
      <nav class="tabs" aria-label="Sections">${titles.map(tabLink)}${asset.report &&
        html`<a href=${href(["reports", name])}>Report</a>`}</nav>
      <${Reasons} asset=${asset} />
      ${whenLoaded(
        detail,
        (value) => html`<${TABS[current]} key=${name} asset=${asset} detail=${value} params=${params} />`,
      )}
    </div>
  `;
}

function Overview({ asset, detail }: TabProps): View {
  const { name, kind, owner, tags, rows, builtAt, changedAt, parents, freshness } = asset;
  const { partitioning, history } = detail;
  const origin = useLineage(name).value?.origin;
  const links = (names: string[]): View => names.length > 0 && names.map((one) => html`<${AssetLink} name=${one} />`);
  const children = useShared().catalog.assets.filter((other) => other.parents.includes(name)).map((other) =>
    other.name
  );
  const definition = {
    Kind: kind,
    Owner: owner,
    Tags: tags.length > 0 &&
      tags.map((tag) => html`<a class="tag" href=${href(["graph"], { select: `tag:${tag}` })}>${tag}</a>`),
    "Defined in": html`<code>${locationText(asset)}</code>`,
    Table: html`<code>${detail.table}</code>`,
    "Loaded from": origin && html`<code>${origin}</code>`,
    Partitions: partitioning &&
      html`by ${partitioning.granularity} in ${partitioning.timeZone}, from <code>${partitioning.field}</code>`,
    Strategy: asset.strategy?.text,
  };
  const state = {
    Rows: rows === null ? "not built yet" : number(rows),
    Built: builtAt && html`<${Ago} at=${builtAt} />`,
    Changed: changedAt && html`<${Ago} at=${changedAt} />`,
    Freshness: freshness &&
      html`<${Badge} state=${freshnessOf(asset)} />${
        freshness.asOf && html`<span>as of ${utc(freshness.asOf)}</span>`
      }`,
    Refresh: asset.schedule && refreshText(asset.schedule),
    "Next run": LIVE && asset.schedule && html`<${NextRun} asset=${asset} />`,
    Reads: links(parents),
    "Read by": links(children),
  };
  const bars = (
    title: string,
    pick: (step: typeof history[number]) => number,
    format: (value: number) => string,
  ): View => {
    const points = history.map((step, x) => ({
      x,
      y: pick(step),
      label: utc(step.at).slice(0, 16),
      state: step.status,
      link: href(["runs", step.run]),
    }));
    return card(
      title,
      html`<${Chart} bars label=${title} lines=${[{ points }]} format=${format} tick=${
        format === number ? compact : format
      } height=${150} />`,
    );
  };
  return html`
    <div class="pair">
      ${card("Definition", html`<${Facts} facts=${definition} />`)}
        ${card("State", html`<${Facts} facts=${state} />`)}
    </div>
    ${partitioning && html`<${Calendar} asset=${asset} detail=${detail} />`}
    ${history.length > 0 &&
      html`<div class="pair">${bars("Rows by run", ({ rows }) => rows, number)}${
        bars("Duration by run", ({ durationMs }) => durationMs, duration)
      }</div>`}
  `;
}

function Columns({ asset: { name }, detail, params }: TabProps): View {
  const trace = useTrace(name, params);
  const descriptions = new Map(Object.entries(detail.columnDescriptions));
  const row = (column: AssetLineage["columns"][number]): View =>
    html`
      <tr class=${classes(column.name === params.column && "on")}>
        <td class="wide"><a href=${hrefWith({ column: column.name })}><code>${column
          .name}</code></a><${Markdown} text=${descriptions.get(column.name)} /></td>
        <td class="muted">${column.type}</td>
      </tr>
    `;
  const table = (lineage: AssetLineage): View =>
    html`
      <table class="list">
        <thead>
          <tr>
            <th>Column</th>
            <th>Type</th>
          </tr>
        </thead>
        <tbody>${lineage.columns.map(row)}</tbody>
      </table>
      ${lineage.incomplete && html`<p class="loading">${unknownColumnsText(lineage)}</p>`}
    `;
  const inGraph = html`<a href=${href(["graph"], { ...params, asset: name })}>Show its path in the graph</a>`;
  const chosen = params.column
    ? card(params.column, html`<${ColumnTrace} trace=${trace} params=${params} />`, inGraph)
    : card("Lineage", html`<p class="muted">Choose a column to see where it comes from and what it affects.</p>`);
  return html`<div class="pair uneven"><div class="card flush">${
    whenLoaded(useLineage(name), table)
  }</div>${chosen}</div>`;
}

function Sql({ asset, detail: { sql, template }, params }: TabProps): View {
  const rendered = !template || params.show === "rendered";
  const choice = template && html`
    <nav class="segments" aria-label="Form">
      <a class=${classes(!rendered && "on")} href=${hrefWith({ show: "" })}>As written</a>
      <a class=${classes(rendered && "on")} href=${hrefWith({ show: "rendered" })}>Rendered</a>
    </nav>
  `;
  return card(asset.file, html`<${SqlListing} sql=${rendered ? sql : template} />`, choice);
}

function Checks({ asset, detail: { checks } }: TabProps): View {
  if (checks.length === 0) {
    return empty(
      "No check guards this asset",
      html`<p>Add one to its <code>checks</code>, such as <code>unique("id")</code>, or put a query for bad rows in <code>checks/</code>.</p>`,
    );
  }
  const listed = checks.map((check) => ({ ...check, result: asset.checks.find(({ name }) => name === check.name) }));
  const rank = ({ result }: typeof listed[number]): number => ["warned", "failed"].indexOf(result?.status ?? "");
  const item = ({ name, severity, file, result }: typeof listed[number]): View =>
    html`<${Check} name=${name} result=${result} note=${`${severity === "warn" ? "warns" : "blocks"} · ${file}`} />`;
  return html`<div class="card flush">${listed.sort((a, b) => rank(b) - rank(a)).map(item)}</div>`;
}
