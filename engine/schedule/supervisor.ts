import { ProjectError, UsageError } from "../base/errors.ts";
import { durationText } from "../base/duration.ts";
import { abortable, sleep } from "../base/waiting.ts";
import { type Loaded, WorkerProcess } from "./worker_process.ts";
import type { Log } from "./log.ts";
import type { WorkerMessage } from "./messages.ts";
import type { Monitor } from "./monitor.ts";
import type { Crash } from "./scheduler.ts";
import { definitionsVersion } from "./watch.ts";

export interface SupervisorOptions {
  root: string;
  /** The arguments that make Deno run a worker. */
  workerArgs: string[];
  log: Log;
  monitor: Monitor;
  signal: AbortSignal;
}

const POLL_MS = 5000;
/** An edit does not wait for a worker that has been silent for this long. */
const SILENCE_BEFORE_EDIT_MS = 20_000;

/** Keeps a worker running on the newest definitions that load. */
export class Supervisor {
  readonly #alive = new Set<WorkerProcess>();
  #current?: WorkerProcess;
  #folders: string[] = [];
  #version = "";
  #interval = POLL_MS;
  #fault?: string;
  #crash?: Crash;
  #wasSilent = false;

  constructor(private readonly options: SupervisorOptions) {}

  /** Ends when the signal fires. Throws if the project is wrong from the start. */
  async run(): Promise<void> {
    const { signal, log } = this.options;
    try {
      const first = await this.#replace(false);
      if (first.kind === "broken") throw new ProjectError(first.faults.map((fault) => new UsageError(fault)));
      while (true) {
        await sleep(Math.min(this.#interval, POLL_MS), signal);
        await this.#poll();
      }
    } catch (error) {
      if (!signal.aborted) throw error;
      log({ level: "info", event: "scheduler", message: "stopping; what is published stays whole" });
    } finally {
      await Promise.all([...this.#alive].map((worker) => worker.stop()));
    }
  }

  async #poll(): Promise<void> {
    const { root, log, signal } = this.options;
    const exit = this.#current?.exit;
    if (exit) {
      const message = `the worker ended with ${exit}; another starts in ${durationText(this.#interval)}`;
      log({ level: "error", event: "scheduler", message });
      this.options.monitor.workerDied();
      this.#crash = { exit, count: (this.#crash?.count ?? 0) + 1 };
      this.#current = undefined;
    }
    await this.#reportSilence();
    if (!this.#current) await sleep(this.#interval, signal);
    const edited = definitionsVersion(root, this.#folders) !== this.#version;
    if (this.#current && !edited) return;
    const loaded = await this.#replace(edited);
    const fault = loaded.kind === "broken" ? loaded.faults.join("\n") : undefined;
    this.options.monitor.brokenEdit = fault !== undefined;
    if (fault) {
      this.#current?.command({ kind: "edit", fault });
      const outcome = this.#current ? "its last good version keeps running" : "nothing runs";
      const message = `the project does not load, so ${outcome}: ${fault}`;
      if (fault !== this.#fault) log({ level: "error", event: "definitions", message });
    }
    this.#fault = fault;
  }

  /** Starts a new worker, which replaces the current one if the project loads. */
  async #replace(edited: boolean): Promise<Loaded> {
    const { root, log, signal } = this.options;
    // Take the version before loading, so that the next poll notices an edit made during the load.
    this.#version = definitionsVersion(root, this.#folders);
    const next = this.#spawn();
    const loaded = await abortable(next.loaded, signal);
    if (loaded.kind === "broken") {
      this.#watch([...new Set([...this.#folders, ...loaded.awaited ?? []])]);
      await next.stop();
      return loaded;
    }
    if (this.#current) {
      log({ level: "info", event: "definitions", message: "an edit takes over once what is running has finished" });
      this.#current.command({ kind: "edit" });
      this.#current.command({ kind: "retire", versions: loaded.versions });
      while (!this.#current.exit) {
        if (this.options.monitor.isSilent(SILENCE_BEFORE_EDIT_MS)) await this.#current.stop();
        await Promise.race([this.#current.ended, sleep(1000, signal)]);
      }
    }
    this.#watch(loaded.folders);
    this.#current = next;
    this.#interval = this.options.monitor.interval = loaded.interval;
    next.command({ kind: "start", edited, crash: this.#crash });
    const assets = `${loaded.assets} ${loaded.assets === 1 ? "asset" : "assets"}`;
    log({
      level: "info",
      event: "definitions",
      message: `loaded ${assets}; a pass every ${durationText(loaded.interval)}`,
    });
    return loaded;
  }

  #spawn(): WorkerProcess {
    const worker = new WorkerProcess(this.options.workerArgs, (message) => this.#receive(message));
    this.#alive.add(worker);
    void worker.ended.then(() => this.#alive.delete(worker));
    return worker;
  }

  /** A worker whose code never yields cannot send an alert, so another is started to send it. */
  async #reportSilence(): Promise<void> {
    const isSilent = this.options.monitor.isSilent();
    if (!this.#current || isSilent === this.#wasSilent) return;
    this.#wasSilent = isSilent;
    const messenger = this.#spawn();
    await abortable(messenger.loaded, this.options.signal);
    messenger.command({ kind: "report silence", isSilent });
  }

  #watch(folders: string[]): void {
    const { root } = this.options;
    if (folders.join() === this.#folders.join()) return;
    const unedited = definitionsVersion(root, this.#folders) === this.#version;
    this.#folders = folders;
    if (unedited) this.#version = definitionsVersion(root, folders);
  }

  #receive(message: WorkerMessage): void {
    this.options.monitor.receive(message);
    if (message.kind === "pass") this.#crash = undefined;
    if (message.kind === "log") this.options.log(message.entry);
  }
}
