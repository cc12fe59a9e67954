import { z } from "zod";
import { durationSchema } from "../../engine/base/duration.ts";
import { stringOrEnv } from "../../engine/base/env.ts";
import { commonOptions } from "../../engine/graph/options.ts";
import { syncOptions } from "../kit/sync/options.ts";

/** What the function of a `connector()` is given. */
export interface ReadContext<Checkpoint = unknown, Secret extends string = string> {
  /** The last one that was committed. Undefined when everything is to be read. */
  checkpoint: Checkpoint | undefined;
  secrets: Record<Secret, string>;
  /** `fetch` that keeps to `rateLimit`, retries what may pass, and throws for a status of 400 or more. */
  fetch(url: string | URL, init?: RequestInit): Promise<Response>;
  signal: AbortSignal;
  log(message: string): void;
}

/** Its parts apply in this order. */
export interface SourcePage<Checkpoint = unknown> {
  rows?: readonly object[];
  /** The rows that the source has deleted. Only their key columns are read. */
  deleted?: readonly object[];
  /** JSON from which a later read can go on, once this page and all before it are loaded. */
  checkpoint?: Checkpoint;
}

type Yielded<Checkpoint> = SourcePage<Checkpoint> | readonly object[];

export type Read<Checkpoint = unknown, Secret extends string = string> = (
  context: ReadContext<Checkpoint, Secret>,
) => AsyncIterable<Yielded<Checkpoint>> | Iterable<Yielded<Checkpoint>>;

const { key, maxDeletes, commitEvery, invalid, columns, transform, map } = syncOptions;

export const connectorSchema = z.strictObject({
  ...commonOptions,
  ...{
    /** Names the fields that identify a row. */
    key,
    maxDeletes,
    /** Sets how many rows to gather for a commit, by default 100,000. A merge holds them in memory. */
    commitEvery,
    /**
     * By default a row with no key, or with a value that no column can hold, goes to `<name>_rejects`. With `"null"`
     * the value becomes NULL, and a warning counts it.
     */
    invalid,
    columns,
    transform,
    map,
  },
  /** Defaults to `"merge"` with a key, and else to `"replace"`. */
  mode: z.enum(["merge", "replace", "append"]).optional(),
  /** With `"mark"`, the rows in `deleted` get a `_deleted_at` and are not removed. */
  deletes: z.enum(["remove", "mark"]).optional(),
  /** Names `env()` values for `read`. The asset is unconfigured while one is unset. */
  secrets: z.record(z.string().min(1), stringOrEnv).optional(),
  /** Spaces the calls of `fetch` evenly. */
  rateLimit: z.strictObject({
    /** Allows this many requests. */
    requests: z.number().positive(),
    /** Sets the period in which they are allowed. */
    per: durationSchema,
  }).optional(),
  /** Yields the pages. */
  read: z.custom<Read>((read) => typeof read === "function", "expected a generator function"),
}).transform(({ mode, ...options }) => ({ ...options, mode: mode ?? (options.key ? "merge" : "replace") }));

export type CustomOptions = z.output<typeof connectorSchema>;
