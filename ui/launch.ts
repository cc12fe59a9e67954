import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, openSync, readFileSync, rmSync } from "node:fs";
import { HeadraceError } from "../engine/base/errors.ts";
import type { ProjectOptions } from "../engine/project/project.ts";
import { sleep } from "../engine/base/waiting.ts";
import { WAITING_FOR_WAREHOUSE } from "../engine/warehouse/target.ts";
import type { QueuedRun, RunRequest } from "./api.ts";
import type { Reader } from "./reader.ts";

const POLL_MS = 100;

/** Starts `materialize` in processes of their own, and keeps those that wait for the warehouse. */
export class Launcher {
  /** A run enters the journal only once it has the warehouse, so until then nothing else knows of it. */
  readonly #queue = new Map<string, { run: QueuedRun; child: ChildProcess }>();

  constructor(
    private readonly command: string[],
    private readonly project: ProjectOptions,
    private readonly reader: Reader,
  ) {}

  /** Gives the run's id, or null if it has to wait. */
  async launch(request: RunRequest): Promise<string | null> {
    const select = request.select.split(/\s+/).filter(Boolean);
    const since = Date.now();
    // Use a file rather than a pipe, so that the run continues if this process ends.
    const path = Deno.makeTempFileSync({ prefix: "headrace-run-" });
    using cleanup = new DisposableStack();
    cleanup.defer(() => rmSync(path));
    const errors = cleanup.adopt(openSync(path, "a"), closeSync);
    const child = spawn(Deno.execPath(), [...this.command, "materialize", ...this.#flags(request), "--", ...select], {
      env: { ...Deno.env.toObject(), ...this.project.env, NO_COLOR: "1" },
      stdio: ["ignore", "ignore", errors],
    });
    const id = `queued-${crypto.randomUUID().slice(0, 8)}`;
    let ended = false;
    for (const event of ["exit", "error"]) {
      child.on(event, () => {
        ended = true;
        this.#queue.delete(id);
      });
    }

    for (;; await sleep(POLL_MS)) {
      const isLastLook = ended;
      const run = await this.reader.ask("runOfProcess", child.pid ?? 0, since);
      if (run) return run;
      const said = readFileSync(path, "utf8");
      if (isLastLook) throw new HeadraceError(said.trim().replace(/^error: /, "") || "the run left no history");
      if (ended || !said.includes(WAITING_FOR_WAREHOUSE)) continue;
      this.#queue.set(id, { run: { id, command: ["materialize", ...select].join(" "), since }, child });
      return null;
    }
  }

  /** The runs that are still waiting, the oldest first. */
  async queued(): Promise<QueuedRun[]> {
    const waiting = [];
    for (const { run, child } of [...this.#queue.values()]) {
      if (!await this.reader.ask("runOfProcess", child.pid!, run.since)) waiting.push(run);
    }
    return waiting;
  }

  /** False if no such process is left. One that has just got its turn is cancelled as by Ctrl-C. */
  cancel(id: string): boolean {
    return this.#queue.get(id)?.child.kill("SIGTERM") ?? false;
  }

  #flags(request: RunRequest): string[] {
    const { project } = this;
    const values = {
      project: project.root,
      target: project.target,
      env: project.environment,
      vars: project.varValues && JSON.stringify(project.varValues),
      from: request.from,
      to: request.to,
    };
    return [
      ...Object.entries(values).flatMap(([name, value]) => value ? `--${name}=${value}` : []),
      ...Object.entries(project.vars ?? {}).map(([name, value]) => `--var=${name}=${value}`),
      ...(["force", "only"] as const).flatMap((name) => request[name] ? `--${name}` : []),
    ];
  }
}
