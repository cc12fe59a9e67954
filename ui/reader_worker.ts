import { describeError, ProjectError, UsageError } from "../engine/base/errors.ts";
import type { ProjectOptions } from "../engine/project/project.ts";
import { awaitedFiles, definitionsVersion } from "../engine/schedule/watch.ts";
import { readProject } from "../open.ts";
import { Answers } from "./answers.ts";
import type { Question, Reply } from "./reader.ts";

interface Loaded {
  answers?: Answers;
  error?: unknown;
  isOutdated(): boolean;
}

/** The requests that first check for edited files. The page makes the others only after one of these. */
const CHECKS_FOR_EDITS = new Set<Question["method"]>(["pulse", "catalog", "plan"]);

const port = globalThis as unknown as Pick<Worker, "onmessage" | "postMessage">;
let loading: Promise<Loaded> | undefined;

port.onmessage = async ({ data }: MessageEvent<Question>): Promise<void> => {
  port.postMessage({ id: data.id, ...await answer(data) } satisfies Reply);
};

async function answer({ options, method, args }: Question): Promise<Omit<Reply, "id">> {
  const { answers, error, isOutdated } = await (loading ??= load(options));
  if (CHECKS_FOR_EDITS.has(method) && isOutdated()) return { outdated: true };
  try {
    if (!answers) throw error;
    return { value: await (answers[method] as (...args: unknown[]) => unknown)(...args) };
  } catch (error) {
    return { errors: faultsOf(error).map(describeError), usage: error instanceof UsageError };
  }
}

async function load(options: ProjectOptions): Promise<Loaded> {
  const versionOf = (folders: string[]): string => definitionsVersion(options.root, folders);
  const before = versionOf([]);
  const loaded = await readProject(options).then(
    (project) => ({
      answers: new Answers(project),
      folders: project.folders,
    }),
    (error) => ({
      error,
      folders: faultsOf(error).flatMap((fault) => /^[^/]+(?=\/)/.exec((fault as UsageError).at?.file ?? "") ?? [])
        .concat(awaitedFiles(error)),
    }),
  );
  const version = versionOf([]) === before ? versionOf(loaded.folders) : "edited while it was loading";
  return { ...loaded, isOutdated: () => versionOf(loaded.folders) !== version };
}

function faultsOf(error: unknown): unknown[] {
  return error instanceof ProjectError ? error.faults : [error];
}
