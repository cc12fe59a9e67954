import { UsageError } from "../engine/base/errors.ts";
import type { Project } from "../engine/project/project.ts";
import { queryReadOnly } from "../engine/run/query_read_only.ts";
import { openSession, type Session } from "../engine/run/session.ts";
import { excerptOf } from "../engine/sql/excerpt.ts";
import { type OpenOptions, StatementError } from "../engine/warehouse/target.ts";
import type { QueryResult } from "../engine/warehouse/warehouse.ts";

interface Options extends Pick<OpenOptions, "signal" | "onWait" | "mostRows"> {
  onNote?(note: string): void;
}

/** Streams a read-only query's rows. It reads what is published, so the project's faults do not matter to it. */
export async function* queryBatches(project: Project, sql: string, options: Options): AsyncIterable<QueryResult> {
  const { signal, onWait, mostRows, onNote } = options;
  await using session = await openSession(project, { mode: "read", queriesOnly: true, mostRows, signal, onWait });
  const entries = project.assets.keys().map((name) => session.ledger.get(name));
  if (project.overlay && entries.every((one) => !one || one.state.borrowed)) {
    onNote?.(`the environment ${project.overlay.name} has no table of its own, so these are production's rows`);
  }
  try {
    yield* queryReadOnly(session, sql, signal);
  } catch (error) {
    throw error instanceof StatementError ? explained(session, sql, error) : error;
  }
}

function explained({ project, ledger }: Session, sql: string, error: StatementError): UsageError {
  const words = new Set(error.message.split("\n")[0].split(/\W+/));
  const unbuilt = project.assets.keys().find((name) => words.has(name) && !ledger.get(name)?.readable);
  if (unbuilt) return new UsageError(`${unbuilt} has not been built`, { fix: `run: headrace materialize ${unbuilt}` });
  const line = error.line && Math.min(error.line, sql.trimEnd().split("\n").length);
  const excerpt = line ? excerptOf(sql, line, sql, error) : undefined;
  const fix = [error.fix, ...excerpt?.split("\n") ?? []].filter(Boolean).join("\n  ");
  return new UsageError(error.message, { fix: fix || undefined, cause: error });
}
