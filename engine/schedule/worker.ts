import { describeError, ProjectError } from "../base/errors.ts";
import type { Project } from "../project/project.ts";
import { sleep } from "../base/waiting.ts";
import type { WorkerCommand, WorkerMessage } from "./messages.ts";
import { Scheduler, type SchedulerOptions } from "./scheduler.ts";
import { awaitedFiles } from "./watch.ts";

export interface WorkerOptions extends Pick<SchedulerOptions, "select" | "exclude"> {
  load(): Promise<Project>;
  commands: AsyncIterable<WorkerCommand>;
  send(message: WorkerMessage): void;
  signal: AbortSignal;
}

/** Limits how many passes pile up when the warehouse stops answering. */
const MOST_PASSES = 32;

/** Runs one version of the definitions. A process imports a module only once, so each version has its own process. */
export async function work({ load, commands, send, select, exclude, signal: outer }: WorkerOptions): Promise<void> {
  const stop = new AbortController();
  const signal = AbortSignal.any([outer, stop.signal]);
  const options: SchedulerOptions = {
    select,
    exclude,
    signal,
    log: (entry) => send({ kind: "log", entry }),
    onStuck: () => loop.startPass(),
  };
  let loop: Loop;
  try {
    const project = await load();
    const { interval } = project.config.schedule;
    loop = new Loop(new Scheduler(project, options), interval, send, signal);
    send({
      kind: "loaded",
      assets: project.assets.size,
      interval,
      folders: project.folders,
      versions: loop.scheduler.versions,
    });
  } catch (error) {
    return send({
      kind: "broken",
      faults: (error instanceof ProjectError ? error.faults : [error]).map(describeError),
      awaited: awaitedFiles(error),
    });
  }

  const started = Promise.withResolvers<void>();
  signal.addEventListener("abort", () => started.resolve());
  const followCommands = async (): Promise<void> => {
    for await (const command of commands) {
      if (command.kind === "start") {
        options.edited = command.edited;
        if (command.crash) await loop.scheduler.reportCrash(command.crash);
        started.resolve();
      } else if (command.kind === "edit") loop.scheduler.brokenEdit = command.fault;
      else if (command.kind === "report silence") return await loop.scheduler.reportSilence(command.isSilent);
      else void loop.retire(command.versions);
    }
  };
  void followCommands().finally(() => stop.abort(new Error("the scheduler was stopped")));
  if (!signal.aborted) await started.promise;
  await loop.run();
}

/** Starts a pass at each interval, whether or not the one before has ended. */
class Loop {
  readonly #passes = new Set<Promise<void>>();
  readonly #retired = new AbortController();

  constructor(
    readonly scheduler: Scheduler,
    private readonly interval: number,
    private readonly send: WorkerOptions["send"],
    private readonly signal: AbortSignal,
  ) {}

  async run(): Promise<void> {
    const ended = AbortSignal.any([this.signal, this.#retired.signal]);
    while (!ended.aborted) {
      if (this.#passes.size < MOST_PASSES) {
        this.send({ kind: "tick" });
        if (!this.scheduler.waiting) this.startPass();
      }
      await sleep(this.interval, ended).catch(() => {});
    }
    await Promise.all(this.#passes);
  }

  /** Stops the loop once the running passes end. New passes start until then, so that a slow asset delays no others. */
  async retire(versions: Record<string, string>): Promise<void> {
    this.scheduler.makeWayFor(versions);
    await Promise.all(this.#passes);
    this.#retired.abort();
  }

  startPass(): void {
    const pass = this.scheduler.pass().then((report) => {
      this.#passes.delete(pass);
      if (!this.signal.aborted) this.send({ kind: "pass", report });
    });
    this.#passes.add(pass);
  }
}
