import { extname } from "node:path";
import { HeadraceError, ProjectError, UsageError } from "../engine/base/errors.ts";
import type { ProjectOptions } from "../engine/project/project.ts";
import type { Answers } from "./answers.ts";

export interface Question {
  id: number;
  options: ProjectOptions;
  method: keyof Answers;
  args: unknown[];
}

export interface Reply {
  id: number;
  value?: unknown;
  errors?: string[];
  /** The errors come from a wrong request or a fault in the project, not from Headrace. */
  usage?: boolean;
  /** The definitions have changed since the worker loaded them, so it gave no answer. */
  outdated?: boolean;
}

/** A worker, and the requests that it has not answered yet. */
interface ReaderWorker {
  worker: Worker;
  waiting: Map<number, (reply: Reply) => void>;
}

/** Reads the project in a worker, which is replaced after an edit: a thread imports a TypeScript file only once. */
export class Reader implements AsyncDisposable {
  #current?: ReaderWorker;
  #lastId = 0;
  readonly #pending = new Set<Promise<Reply>>();

  constructor(private readonly options: ProjectOptions) {}

  async ask<M extends keyof Answers>(
    method: M,
    ...args: Parameters<Answers[M]>
  ): Promise<Awaited<ReturnType<Answers[M]>>> {
    const reader = this.#current ??= this.#start();
    const id = ++this.#lastId;
    const answered = new Promise<Reply>((resolve) => reader.waiting.set(id, resolve));
    this.#pending.add(answered);
    reader.worker.postMessage({ id, options: this.options, method, args } satisfies Question);
    const { value, errors, usage, outdated } = await answered;
    this.#pending.delete(answered);
    reader.waiting.delete(id);
    if (outdated && reader === this.#current) this.#current = undefined;
    // End an old worker only when it is idle, or it could leave the warehouse locked.
    if (reader !== this.#current && reader.waiting.size === 0) reader.worker.terminate();
    if (outdated) return await this.ask(method, ...args);
    if (!errors) return value as Awaited<ReturnType<Answers[M]>>;
    throw usage ? new ProjectError(errors.map((text) => new UsageError(text))) : new HeadraceError(errors[0]);
  }

  #start(): ReaderWorker {
    const worker = new Worker(new URL(`./reader_worker${extname(import.meta.url)}`, import.meta.url), {
      type: "module",
    });
    const reader: ReaderWorker = { worker, waiting: new Map() };
    worker.onmessage = ({ data }: MessageEvent<Reply>): void => reader.waiting.get(data.id)?.(data);
    worker.onerror = (event): void => {
      event.preventDefault();
      if (reader === this.#current) this.#current = undefined;
      for (const [id, resolve] of reader.waiting) resolve({ id, errors: [event.message] });
    };
    return reader;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await Promise.all(this.#pending);
    this.#current?.worker.terminate();
  }
}
