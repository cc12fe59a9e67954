import { useState } from "preact/hooks";
import type { RunRecord, StepRecord } from "../../engine/state/journal.ts";
import { isCancellable, type QueuedRun, RUN_STATUSES, type RunDetail, withQuery } from "../api.ts";
import { ask, errorsOf, type Loading, useLoading, useShared } from "./client.ts";
import { compact, count, duration, partitions, utc } from "./format.ts";
import { html, valueOf, type View } from "./html.ts";
import { Ago, card, Check, empty, Notes, whenLoaded } from "./parts.ts";
import { go, href, hrefWith, type Params } from "./route.ts";
import { Badge, toneOf } from "./states.ts";

/** Fetches a path, and again on every poll while a run is going. */
function useHistory<T>(path: string): Loading<T> {
  return useLoading(path, () => ask<T>(path), useShared().pulse);
}

function outcomeOf({ counts, status, bytesBilled }: RunRecord): string {
  const parts = Object.entries(counts).map(([name, total]) => `${total} ${name}`);
  if (bytesBilled > 0) parts.push(`${compact(bytesBilled / 1e6)} MB billed`);
  return parts.join(", ") || (status === "ok" ? "nothing was stale" : "");
}

function lengthOf({ status, startedAt, finishedAt }: RunRecord | StepRecord): number | undefined {
  return finishedAt !== null
    ? finishedAt - startedAt
    : status === "running"
    ? Math.max(0, Date.now() - startedAt)
    : undefined;
}

export function RunList({ params: { status, text } }: { params: Params }): View {
  const row = (run: RunRecord): View => {
    const length = lengthOf(run);
    return html`
      <tr key=${run.id}>
        <td><a href=${href(["runs", run.id])}><code>${run.id}</code></a></td>
        <td>
          <${Badge} state=${run.status} />
        </td>
        <td class="wide"><code>${run.command}</code></td>
        <td class="muted">${outcomeOf(run)}</td>
        <td class="number">${length !== undefined && duration(length)}</td>
        <td class="muted">
          <${Ago} at=${run.startedAt} />
        </td>
      </tr>
    `;
  };
  const table = (runs: RunRecord[]): View =>
    runs.length === 0 && (status || text) ? empty("No run matches") : runs.length === 0
      ? empty(
        "No runs yet",
        html`<p>Press Materialize, or run <code>headrace materialize</code>. Runs appear here wherever they are started.</p>`,
      )
      : html`
        <div class="card flush">
          <table class="list stacked">
            <thead>
              <tr>
                <th>Run</th>
                <th>Status</th>
                <th>Command</th>
                <th>Assets</th>
                <th class="number">Took</th>
                <th>Started</th>
              </tr>
            </thead>
            <tbody>${runs.map(row)}</tbody>
          </table>
        </div>
      `;
  const filter = (name: string) => (event: Event): void => go(hrefWith({ [name]: valueOf(event) }), "replace");
  return html`
    <div class="page">
      <header class="title">
        <h1>Runs</h1>
        <input class="push" type="search" aria-label="Filter runs" placeholder="Asset, command or id" spellcheck=${false}
          value=${text ?? ""} onInput=${filter("text")} />
        <select aria-label="Status" value=${status ?? ""} onChange=${filter("status")}>
          <option value="">Any status</option>
          ${RUN_STATUSES.map((one) => html`<option>${one}</option>`)}
        </select>
      </header>
      ${useShared().pulse?.queued.map((run) => html`<${Queued} key=${run.id} run=${run} />`)}
      ${whenLoaded(useHistory<RunRecord[]>(withQuery("runs", { status, text: text?.trim() })), table)}
    </div>
  `;
}

function Queued({ run: { id, command, since } }: { run: QueuedRun }): View {
  return html`
    <div class="card queued line">
      <${Badge} state="queued" /><code>${command}</code>
      <span class="muted">Asked for <${Ago} at=${since} />. It starts when the warehouse is free.</span>
      <${CancelButton} id=${id} />
    </div>
  `;
}

function CancelButton({ id }: { id: string }): View {
  const [asked, setAsked] = useState<Loading<unknown>>();
  const cancel = (): void => {
    setAsked({});
    ask(`runs/${id}/cancel`, {}).catch((error) => setAsked({ errors: errorsOf(error) }));
  };
  if (!useShared().materialize) return null;
  const isWaiting = asked && !asked.errors;
  return html`
    <button class="push" disabled=${isWaiting} onClick=${cancel}>${isWaiting ? "Cancelling…" : "Cancel run"}</button>
    <${Notes} tone="bad" texts=${asked?.errors ?? []} />
  `;
}

export function RunView({ id }: { id: string }): View {
  const view = (run: RunDetail): View => {
    const length = lengthOf(run);
    const summary = [utc(run.startedAt), length !== undefined && duration(length), outcomeOf(run)].filter(Boolean);
    return html`
      <header class="title">
        <h1>Run ${run.id}</h1>
        <${Badge} state=${run.status} />
        ${isCancellable(run) && html`<${CancelButton} id=${run.id} />`}
      </header>
      <p class="lead"><code>${run.command}</code> · ${summary.join(" · ")}</p>
      ${run.steps.map(problems)}
      ${run.steps.length > 0 && card("Timeline", timeline(run))}
      ${card("Log", log(run))}
    `;
  };
  return html`<div class="page">${whenLoaded(useHistory<RunDetail>(`runs/${id}`), view)}</div>`;
}

function problems({ asset, status, result }: StepRecord): View {
  const found = result?.checks.filter((check) => check.status !== "passed") ?? [];
  if (status !== "failed" && found.length === 0) return null;
  const explained = found.some((check) => check.status === "failed");
  return card(
    asset,
    html`<${Notes} tone="bad" texts=${[!explained && result?.error]} />
      ${found.map((check) => html`<${Check} name=${check.name} result=${check} />`)}`,
    html`<a href=${href(["assets", asset])}>Open the asset</a>`,
  );
}

function didWork({ result }: StepRecord): boolean {
  return result?.cause !== null;
}

function timeline(run: RunDetail): View {
  const total = Math.max(
    1,
    lengthOf(run) ?? 0,
    ...run.steps.map((step) => (step.finishedAt ?? step.startedAt) - run.startedAt),
  );
  const share = (ms: number): string => `${100 * ms / total}%`;
  const row = (step: StepRecord): View => {
    const { asset, result, startedAt } = step;
    const status = step.status === "running" && run.status !== "running" ? "crashed" : step.status;
    const length = lengthOf({ ...step, status }) ?? 0;
    const worked = didWork(step);
    const work = !result ? duration(length) : worked ? `${count(result.rows, "row")} · ${duration(length)}` : "";
    const why = [result?.cause ?? result?.error, partitions(result?.partitions ?? [])].filter(Boolean).join(": ");
    const bar = html`<span class="bar ${toneOf(status)}" style=${{
      marginLeft: share(startedAt - run.startedAt),
      width: share(length),
    }} />`;
    return html`
      <div class="step-row" key=${asset} title=${why}>
        <a href=${href(["assets", asset])}>${asset}</a><span><${Badge} state=${status} /></span>
        ${worked ? html`<span class="track">${bar}</span>` : html`<span class="muted">${why}</span>`}
        <span class="number muted">${work}</span>
      </div>
    `;
  };
  const scale = [0, 0.25, 0.5, 0.75, 1].map((part) => html`<small>${duration(total * part)}</small>`);
  return html`<div class="step-row"><span /><span /><span class="scale">${scale}</span></div>${
    run.steps.toSorted((a, b) => Number(didWork(b)) - Number(didWork(a))).map(row)
  }`;
}

/** What assets logged, among the starts and ends of their steps. */
function log({ logs, steps }: RunDetail): View {
  const events = steps.flatMap(({ asset, status, startedAt, finishedAt, result }) => {
    const started = {
      at: startedAt,
      asset,
      level: "quiet",
      message: `started${result?.cause ? `: ${result.cause}` : ""}`,
    };
    const message = [status, result?.error ?? partitions(result?.partitions ?? [])].filter(Boolean).join(": ");
    const ended = { at: finishedAt ?? 0, asset, level: status === "failed" ? "error" : "quiet", message };
    return [...!result || result.cause ? [started] : [], ...result ? [ended] : []];
  });
  const lines = [...events, ...logs].sort((a, b) => a.at - b.at);
  if (lines.length === 0) return html`<p class="muted">Nothing was logged.</p>`;
  const line = ({ at, asset, level, message }: typeof lines[number]): View =>
    html`<div class=${level}><time>${new Date(at).toISOString().slice(11, 23)}</time><span>${asset}</span><span>${
      level === "warn" && "warning: "
    }${message}</span></div>`;
  return html`
    <div class="log" role="log" tabindex="0">
      <div>${lines.map(line)}</div>
    </div>
  `;
}
