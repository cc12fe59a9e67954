import { type ChildProcess, spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { MESSAGE_PREFIX, WORKER_VARIABLE, type WorkerCommand, type WorkerMessage } from "./messages.ts";

export type Loaded = Extract<WorkerMessage, { kind: "loaded" | "broken" }>;

const LOAD_TIMEOUT_MS = 300_000;
const STOP_TIMEOUT_MS = 8000;
const OUTPUT_GRACE_MS = 1000;

/** A worker process, as its supervisor sees it. */
export class WorkerProcess {
  /** Resolves once the worker has loaded the project, or failed to. It runs no pass until it is told to start. */
  readonly loaded: Promise<Loaded>;
  readonly ended: Promise<void>;
  /** How it ended, once it has. */
  exit?: string;
  readonly #child: ChildProcess;

  /** `args` are Deno's arguments for starting a worker. */
  constructor(args: string[], receive: (message: WorkerMessage) => void) {
    const env = { ...Deno.env.toObject(), [WORKER_VARIABLE]: "1" };
    const child = this.#child = spawn(Deno.execPath(), args, { env });
    const loaded = Promise.withResolvers<Loaded>();
    const fail = (fault: string): void => loaded.resolve({ kind: "broken", faults: [fault] });
    const timer = setTimeout(() => fail("the project did not load within 5m"), LOAD_TIMEOUT_MS);
    this.loaded = loaded.promise.finally(() => clearTimeout(timer));

    const printed = (message: string): void => {
      if (message) receive({ kind: "log", entry: { level: "info", event: "output", message } });
    };
    createInterface({ input: child.stderr }).on("line", printed);
    createInterface({ input: child.stdout }).on("line", (line) => {
      const [text, marked] = line.split(MESSAGE_PREFIX);
      printed(text);
      const message = marked ? parse(marked) : undefined;
      if (message?.kind === "loaded" || message?.kind === "broken") loaded.resolve(message);
      else if (message) receive(message);
    });
    // A write to a worker that has just died fails here. Its death is reported through `ended`.
    child.stdin.on("error", () => {});
    this.ended = new Promise<string>((end) => {
      child.on("error", (error) => end(error.message));
      const finish = (code: number | null, signal: string | null): void => end(signal ?? `exit code ${code}`);
      child.on("close", finish);
      // A program that the project's code started may keep the pipes open.
      child.on("exit", (code, signal) => setTimeout(() => finish(code, signal), OUTPUT_GRACE_MS));
    }).then((exit) => {
      this.exit = exit;
      fail(`the process that loads the project ended with ${exit}`);
    });
  }

  command(command: WorkerCommand): void {
    if (!this.exit) this.#child.stdin!.write(`${JSON.stringify(command)}\n`);
  }

  /** Cancels the worker's runs, and kills it if it does not exit. That is safe, because commits are atomic. */
  async stop(): Promise<void> {
    this.#child.stdin!.end();
    const timer = setTimeout(() => this.#child.kill("SIGKILL"), STOP_TIMEOUT_MS);
    await this.ended;
    clearTimeout(timer);
  }
}

function parse(text: string): WorkerMessage | undefined {
  try {
    return JSON.parse(text);
  } catch {
    // The last line of a worker that was killed may be cut short.
    return undefined;
  }
}
