import { useEffect, useLayoutEffect, useRef, useState } from "preact/hooks";
import type { PlannedAsset } from "../../engine/plan/planner.ts";
import type { Plan, RunRequest } from "../api.ts";
import { ask, errorsOf, useLoading, useShared } from "./client.ts";
import { compact, count, partitions } from "./format.ts";
import { html, valueOf, type View } from "./html.ts";
import { Notes, whenLoaded } from "./parts.ts";
import { go, href } from "./route.ts";
import { Badge } from "./states.ts";

const TYPING_PAUSE_MS = 300;

export function Dialog({ title, close, children }: { title: string; close(): void; children: View }): View {
  const dialog = useRef<HTMLDialogElement>(null);
  useLayoutEffect(() => dialog.current!.showModal(), []);
  return html`<dialog ref=${dialog} aria-label=${title} onClose=${close}><h1>${title}</h1>${children}</dialog>`;
}

/** Shows the plan of a request as it is edited. Only a request whose plan is in view can be started. */
export function MaterializeDialog({ preset, close }: { preset: RunRequest; close(): void }): View {
  const { catalog } = useShared();
  const [request, setRequest] = useState(preset);
  const [settled, setSettled] = useState(preset);
  const [launch, setLaunch] = useState<{ isStarting?: boolean; errors?: string[] }>({});
  useEffect(() => {
    const timer = setTimeout(() => setSettled(request), TYPING_PAUSE_MS);
    return () => clearTimeout(timer);
  }, [request]);
  const loaded = useLoading(JSON.stringify(settled), () => ask<Plan>("plan", settled), catalog);
  const plan = settled === request ? loaded : {};
  const runnable = !launch.isStarting && plan.value?.assets.some(({ action }) => action !== "none");

  const start = async (event: Event): Promise<void> => {
    event.preventDefault();
    if (!runnable) return;
    setLaunch({ isStarting: true });
    try {
      const { run } = await ask<{ run: string | null }>("runs", request);
      close();
      // A run that waits for the warehouse has no page yet, and heads the list.
      go(href(run ? ["runs", run] : ["runs"]));
    } catch (error) {
      setLaunch({ errors: errorsOf(error) });
    }
  };
  const field = (name: "select" | "from" | "to", label: string, type: string, placeholder?: string): View => {
    const edit = (event: Event): void => setRequest({ ...request, [name]: valueOf(event) || undefined });
    return html`
      <label
        class=${name}>${label}<input type=${type} placeholder=${placeholder} spellcheck=${false} value=${request[
          name
        ] ?? ""} onInput=${edit} /></label>
    `;
  };
  const flag = (name: "force" | "only", label: string): View =>
    html`<label class="flag"><input type="checkbox" checked=${request[name]} onChange=${() =>
      setRequest({ ...request, [name]: !request[name] })} />${label}</label>`;
  return html`
    <${Dialog} title="Materialize" close=${close}>
      <form onSubmit=${start}>
        <div class="fields">
          ${field("select", "Selection", "text", "everything")}${field("from", "From", "date")}${field(
            "to",
            "To",
            "date",
          )}
        </div>
        <p class="line">${flag("force", "Rebuild what is fresh too")}${flag("only", "Leave stale ancestors alone")}</p>
        <div class="plan" aria-live="polite">${whenLoaded(plan, planView)}</div>
        <${Notes} tone="bad" texts=${launch.errors ?? []} />
        <footer class="line">
          <button class="push" type="button" onClick=${close}>${launch.isStarting ? "Close" : "Cancel"}</button>
          <button class="primary" disabled=${!runnable}>${launch.isStarting ? "Starting…" : "Start run"}</button>
        </footer>
      </form>
      <//>
  `;
}

function planView({ assets, faults, warnings, bytes }: Plan): View {
  const running = assets.filter(({ action }) => action !== "none");
  const stuck = assets.filter(({ action, state }) => action === "none" && state !== "fresh");
  const row = ({ name, action, state, trace, problem, partitions: keys }: PlannedAsset): View =>
    html`
      <tr>
        <td>${action === "none"
          ? html`<${Badge} state=${state} />`
          : html`<span class="badge busy">${action}</span>`}</td>
        <td>${name}</td>
        <td class="wide muted">${problem ?? trace.join(" ← ")}<small>${partitions(keys ?? [])}</small></td>
      </tr>
    `;
  const cost = bytes === null ? "" : `, and their queries would bill ${compact(bytes / 1e6)} MB`;
  return html`
    <${Notes} tone="bad" texts=${faults} />
    <${Notes} tone="stale" texts=${warnings} />
    <h3>${running.length === 0
      ? "Nothing would run"
      : `${running.length} of ${count(assets.length, "asset")} would run${cost}`}</h3>
    <table class="list stacked">
      <tbody>${[...running, ...stuck].map(row)}</tbody>
    </table>
  `;
}
