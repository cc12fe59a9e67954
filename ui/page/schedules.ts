import type { RunRecord } from "../../engine/state/journal.ts";
import type { Schedule } from "../../engine/schedule/next_run.ts";
import type { AssetSummary } from "../api.ts";
import { useAnswer, useShared } from "./client.ts";
import { duration, utc } from "./format.ts";
import { html, type View } from "./html.ts";
import { Ago, empty } from "./parts.ts";
import { href } from "./route.ts";
import { HealthBadges } from "./states.ts";

export function refreshText({ refresh }: Schedule): View {
  return "every" in refresh
    ? `every ${intervalText(refresh.every)}`
    : html`<code>${refresh.cron}</code> ${refresh.timeZone}`;
}

export function NextRun({ asset: { schedule, state } }: { asset: AssetSummary }): View {
  if (state === "unconfigured") return html`<span class="muted">once it is configured</span>`;
  const { nextRun, isRetry } = schedule!;
  if (nextRun === null) return "due now";
  const wait = nextRun - Date.now();
  const when = wait > 0 ? `in ${duration(wait)}` : `due for ${duration(-wait)}`;
  return html`<span>${when}${isRetry && ", to try again"}</span><small>${utc(nextRun)}</small>`;
}

export function Schedules(): View {
  const rank = ({ schedule, state }: AssetSummary): number =>
    state === "unconfigured" ? Number.MAX_SAFE_INTEGER : schedule!.nextRun ?? 0;
  const scheduled = useShared().catalog.assets.filter(({ schedule }) => schedule).sort((a, b) => rank(a) - rank(b));
  const runs = useAnswer<RunRecord[]>("runs?text=schedule").value;
  const last = runs?.find(({ command }) => command === "schedule");
  if (scheduled.length === 0) {
    return empty(
      "No asset has a schedule",
      html`<p><code>headrace schedule</code> builds each asset when its inputs change. For a fixed time, give one a <code>refresh</code>.</p>`,
    );
  }
  const row = (asset: AssetSummary): View =>
    html`
      <tr key=${asset.name}>
        <td class="wide"><a href=${href(["assets", asset.name])}>${asset.name}</a></td>
        <td>
          <${HealthBadges} asset=${asset} />
        </td>
        <td>${refreshText(asset.schedule!)}</td>
        <td class="muted optional">${asset.builtAt ? html`<${Ago} at=${asset.builtAt} />` : "never"}</td>
        <td>
          <${NextRun} asset=${asset} />
        </td>
      </tr>
    `;
  return html`
    <div class="page">
      <header class="title">
        <h1>Schedules</h1>
      </header>
      <p class="lead">
        These run only while <code>headrace schedule</code> is running. It also builds other assets when their inputs change.${" "}
        ${last
          ? html`It last did work <a href=${href(["runs", last.id])}><${Ago} at=${last.startedAt} /></a>.`
          : runs && "It has no runs in this folder's history."}
      </p>
      <div class="card flush">
        <table class="list stacked">
          <thead>
            <tr>
              <th>Asset</th>
              <th>State</th>
              <th>Refresh</th>
              <th>Last run</th>
              <th>Next run</th>
            </tr>
          </thead>
          <tbody>${scheduled.map(row)}</tbody>
        </table>
      </div>
    </div>
  `;
}

/** In the largest unit that needs no rounding. */
function intervalText(ms: number): string {
  const units = { d: 86_400_000, h: 3_600_000, min: 60_000, s: 1000, ms: 1 };
  const [unit, size] = Object.entries(units).find(([, size]) => ms % size === 0) ?? ["ms", 1];
  return `${ms / size} ${unit}`;
}
