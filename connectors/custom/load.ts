import { inspect } from "node:util";
import { digest, isPlainObject, type Json } from "../../engine/base/digest.ts";
import { HeadraceError, keepSecret, messageOf } from "../../engine/base/errors.ts";
import { abortable } from "../../engine/base/waiting.ts";
import type { LoadContext } from "../../engine/graph/connector.ts";
import type { TableRules } from "../kit/sync/synced_table.ts";
import { CheckpointCodec } from "./checkpoint.ts";
import { HttpError, patientFetch } from "./fetch.ts";
import type { CustomOptions, ReadContext, SourcePage } from "./options.ts";
import { TableWriter } from "./table_writer.ts";

const COMMIT_EVERY = 100_000;
/** A slow source commits this often, however few its rows, so that a crash loses little work. */
const COMMIT_AFTER_MS = 30_000;

/** Saved under the checkpoint key `position`. `version` is a digest of the code that gave `at`. */
type Position = { version: string; at: Json };

export async function load(
  rules: TableRules & { options: CustomOptions },
  identity: unknown,
  context: LoadContext,
): Promise<void> {
  const { options, options: { mode, commitEvery = COMMIT_EVERY } } = rules;
  const { signal, log } = context;
  const secrets = context.resolve(options.secrets ?? {});
  for (const value of Object.values(secrets)) [value, encodeURIComponent(value)].forEach(keepSecret);
  const codec = new CheckpointCodec(secrets);
  // Appended rows are history, so reading them again would add them twice.
  const version = mode === "append" ? mode : digest(identity);
  let saved = context.checkpoint.position as Position | undefined ?? null;
  const resumes = saved !== null && (mode === "append" || (saved.version === version && !context.force));
  log(`${mode}: reading ${resumes ? `from ${saved!.at}` : "from the start"}`);

  const writer = new TableWriter(rules, context, !resumes && mode !== "append");
  let [reached, committedAt, read] = [resumes ? saved : null, performance.now(), 0];
  /** Rows that are appended can only be committed up to a checkpoint, or they would be read and added again. */
  let canCommit = false;
  let rowsPastCheckpoint = 0;
  const commit = async (): Promise<void> => {
    canCommit = false;
    await writer.commit({ position: reached }, { position: saved });
    [saved, committedAt] = [reached, performance.now()];
  };
  const checkpoint = resumes ? codec.restored(saved!.at) : undefined;
  const pages = pagesOf(options, { checkpoint, secrets, fetch: patientFetch(options, context), signal, log });
  try {
    for await (const { rows = [], deleted = [], checkpoint } of pages) {
      canCommit = false;
      for (const row of rows) writer.pending.add(row);
      for (const row of deleted) writer.pending.delete(row);
      if (checkpoint !== undefined) reached = { version, at: codec.stored(checkpoint) };
      rowsPastCheckpoint = checkpoint === undefined ? rowsPastCheckpoint + rows.length : 0;
      canCommit = mode === "merge" || checkpoint !== undefined;
      context.progress(read += rows.length, undefined, "rows");
      const isDue = writer.pending.size >= commitEvery || performance.now() - committedAt >= COMMIT_AFTER_MS;
      await (canCommit && isDue ? commit() : writer.pending.spill());
    }
  } catch (error) {
    // Keep the whole pages that came before the failure, so that the retry goes on from them.
    if (canCommit && !signal.aborted) await commit();
    throw error;
  }
  if (mode === "append" && reached && rowsPastCheckpoint > 0) {
    throw new HeadraceError(
      "read ended with rows after its last checkpoint, so the next load would append them again",
      {
        fix: "yield a checkpoint with the last page too, or name a key and merge the rows",
      },
    );
  }
  await commit();
}

/** Calls the user's function, and explains its failures. */
async function* pagesOf(options: CustomOptions, context: ReadContext): AsyncIterable<SourcePage> {
  const { signal } = context;
  let pages: AsyncIterator<unknown> | undefined;
  try {
    pages = iteratorOf(options.read(context));
    for (let step; !(step = await abortable(pages.next(), signal)).done;) yield checked(step.value, options);
  } catch (cause) {
    signal.throwIfAborted();
    // A request has had its retries.
    if (cause instanceof HttpError) throw new HeadraceError(cause.message, { cause, fix: cause.fix });
    if (cause instanceof HeadraceError) throw cause;
    const isBug = [ReferenceError, SyntaxError].some((type) => cause instanceof type) ||
      (cause instanceof TypeError && /^Cannot |is not (a function|(async )?iterable)/.test(cause.message));
    throw new HeadraceError(`read failed: ${messageOf(cause)}`, { cause, retryable: !isBug });
  } finally {
    // Lets the function close its connections. One that hangs would never answer, so a cancelled run does not wait.
    await abortable(Promise.resolve(pages?.return?.()), signal).catch(() => {});
  }
}

function iteratorOf(given: unknown): AsyncIterator<unknown> {
  if (given instanceof Promise) given.catch(() => {});
  if (typeof given !== "object" || given === null || !(Symbol.asyncIterator in given || Symbol.iterator in given)) {
    throw new HeadraceError("read is not a generator", { fix: "write it as async *read(context) { yield { rows }; }" });
  }
  return (async function* (): AsyncIterator<unknown> {
    yield* given as AsyncIterable<unknown>;
  })();
}

function checked(yielded: unknown, { mode }: CustomOptions): SourcePage {
  if (Array.isArray(yielded)) return { rows: yielded };
  const { rows, deleted, checkpoint, ...others } = isPlainObject(yielded)
    ? yielded
    : { rows: yielded ?? false } as never;
  const isList = (list: unknown): boolean => list === undefined || Array.isArray(list);
  if (Object.keys(others).length > 0 || !isList(rows) || !isList(deleted)) {
    const shown = isPlainObject(yielded)
      ? `an object with ${Object.keys(yielded).join(", ")}`
      : inspect(yielded).slice(0, 100);
    throw new HeadraceError(`read yielded ${shown}`, {
      fix: "yield an array of rows, or { rows, deleted, checkpoint } in which rows and deleted are arrays",
    });
  }
  // A misspelt property of a reply gives undefined, and its checkpoint would pass over the rows.
  if (Object.hasOwn(yielded as object, "rows") && rows === undefined) {
    throw new HeadraceError("read yielded rows that are undefined", { fix: "yield [] for a page that has none" });
  }
  if (mode === "replace" && checkpoint !== undefined) {
    throw new HeadraceError("read yielded a checkpoint, but each load replaces the whole table", {
      fix: 'name a key to merge the rows, or set mode: "append"',
    });
  }
  if (mode !== "merge" && (deleted as unknown[] | undefined)?.length) {
    throw new HeadraceError(`read yielded deleted rows, but the mode is "${mode}"`, {
      fix: 'name a key, and use the mode "merge"',
    });
  }
  return yielded as SourcePage;
}
