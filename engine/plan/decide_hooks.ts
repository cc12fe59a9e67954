import { accumulates } from "../graph/asset.ts";
import type { Task } from "./action.ts";
import type { BuildRequest } from "./build_request.ts";
import type { Situation } from "./situation.ts";

export const WRITES: ReadonlySet<Task["kind"]> = new Set([
  "load",
  "unload",
  "build whole",
  "build partitions",
  "shadow build",
]);

/**
 * An earlier run published the asset, but did not see its post-hooks through. They may have run in part, so the table
 * is made again before they are, unless that would add rows to it.
 */
export function withUnfinishedHooks({ asset, entry, request, facts }: Situation): BuildRequest {
  const isUnfinished = entry?.state.hooksDue && asset.hooks?.changeRows && !facts.done.has("post-hook");
  const addsRows = asset.producer.kind === "sql" && accumulates(asset);
  return isUnfinished && !addsRows && WRITES.isDisjointFrom(facts.done) ? { ...request, force: true } : request;
}

/** Puts the asset's pre-hooks before its first write, and its post-hooks after its last. */
export function withHooks(task: Task | undefined, { asset: { hooks }, entry, facts }: Situation): Task | undefined {
  if (task && WRITES.has(task.kind) && hooks?.before && !facts.done.has("pre-hook")) return { kind: "pre-hook" };
  if (task || !entry?.state.hooksDue || facts.done.has("post-hook")) return task;
  return { kind: "post-hook", cause: { kind: "due", detail: "its post-hooks have not run" } };
}
