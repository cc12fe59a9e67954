import { appendFile, mkdir } from "node:fs/promises";
import { basename, dirname, resolve } from "node:path";
import { describeError, HeadraceError, messageOf } from "../../base/errors.ts";
import type { Project } from "../../project/project.ts";
import type { RunEvent, RunListener } from "../../state/run_report.ts";
import type { Snapshot } from "../session.ts";
import { type JobRun, runEvent, stepEvent } from "./events.ts";
import type { OpenLineageOptions } from "../../project/open_lineage_options.ts";

const TIMEOUT_MS = 5000;

/** Sends one run's OpenLineage events, in order. A destination that fails is given up, and never fails the run. */
export class OpenLineage {
  readonly #run: JobRun;
  readonly #steps = new Map<string, JobRun>();
  readonly #destinations = new Set<(line: string) => Promise<void>>();
  readonly #warnings = new Set<string>();
  #sent = Promise.resolve();

  constructor(private readonly snapshot: Snapshot, options: OpenLineageOptions, private readonly signal?: AbortSignal) {
    const { project } = snapshot;
    const { namespace, file, url } = options;
    this.#run = { runId: crypto.randomUUID(), job: { namespace, name: basename(project.root) } };
    if (file) this.#destinations.add((line) => append(resolve(project.root, file), line));
    // Like an asset, a destination whose variable is unset is passed over.
    if (url && project.environment.missingIn(url).length === 0) {
      this.#destinations.add((line) => post(project, options, line));
    }
  }

  readonly listen: RunListener = (event: RunEvent): void => {
    const { snapshot } = this;
    const [at, parent] = [snapshot.now(), this.#run];
    if (event.kind === "run started") this.#send(() => runEvent("START", at, parent));
    if (event.kind === "run finished") {
      const { cancelled, ok } = event.report;
      this.#send(() => runEvent(cancelled ? "ABORT" : ok ? "COMPLETE" : "FAIL", at, parent));
    }
    if (event.kind !== "asset started" && event.kind !== "asset finished") return;
    const result = event.kind === "asset finished" ? event.result : undefined;
    const name = event.kind === "asset finished" ? event.result.name : event.asset;
    const asset = snapshot.project.assets.get(name)!;
    if (!this.#steps.has(name) && (!result || result.status === "failed")) {
      const step = { runId: crypto.randomUUID(), job: { ...parent.job, name: `${parent.job.name}.${name}` } };
      this.#steps.set(name, step);
      this.#send(() => stepEvent(snapshot, asset, { ...step, type: "START", at, parent }));
    }
    const step = this.#steps.get(name);
    if (!step || !result) return;
    const ended = result.status !== "failed" && result.status !== "blocked";
    const type = ended ? "COMPLETE" : result.status === "blocked" || this.signal?.aborted ? "ABORT" : "FAIL";
    this.#send(() => stepEvent(snapshot, asset, { ...step, type, at, parent, result }));
  };

  /** Waits until all events have gone out, and returns what went wrong. */
  async flush(): Promise<string[]> {
    await this.#sent;
    return [...this.#warnings];
  }

  #send(event: () => object | Promise<object>): void {
    const warn = (error: unknown): void =>
      void this.#warnings.add(`OpenLineage events were not all sent: ${describeError(error)}`);
    this.#sent = this.#sent.then(async () => {
      if (this.#destinations.size === 0) return;
      const line = JSON.stringify(await event());
      for (const send of this.#destinations) {
        await send(line).catch((error) => {
          this.#destinations.delete(send);
          warn(error);
        });
      }
    }).catch(warn);
  }
}

async function append(path: string, line: string): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  await appendFile(path, `${line}\n`);
}

async function post({ environment }: Project, options: OpenLineageOptions, body: string): Promise<void> {
  const { url, apiKey } = environment.resolve(options);
  const fix = "check openLineage.url and apiKey in headrace.config.ts";
  const response = await fetch(url!, {
    method: "POST",
    headers: { "content-type": "application/json", ...apiKey && { authorization: `Bearer ${apiKey}` } },
    body,
    redirect: "error",
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).catch((error) => {
    throw new HeadraceError(`the server could not be reached: ${messageOf(error)}`, { fix });
  });
  await response.body?.cancel();
  if (!response.ok) throw new HeadraceError(`the server answered ${response.status}`, { fix });
}
