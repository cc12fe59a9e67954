import { type Request, requireConfigured, resolveRequest } from "../engine/plan/request.ts";
import { requireSound } from "../engine/plan/soundness.ts";
import type { Project } from "../engine/project/project.ts";
import { emptyRangeWarnings } from "../engine/run/empty_range.ts";
import { materialize, type RunOptions } from "../engine/run/materialize.ts";
import { openSession } from "../engine/run/session.ts";
import type { RunReport } from "../engine/state/run_report.ts";
import type { OpenOptions } from "../engine/warehouse/target.ts";

type Options = Pick<RunOptions, "concurrency" | "signal" | "listen" | "command"> & Pick<OpenOptions, "onWait">;

/** Waits for the warehouse, runs the request, and frees the warehouse. */
export async function materializeProject(project: Project, request: Request, options: Options): Promise<RunReport> {
  const { signal, onWait, listen, command = ["materialize", ...request.select ?? []].join(" ") } = options;
  // Validate the request before creating the warehouse or waiting for its lock.
  requireSound(project, request);
  requireConfigured(project, resolveRequest(project, request, Date.now()));
  await using session = await openSession(project, { mode: "write", signal, onWait });
  const report = await materialize(session, request, { ...options, command });
  const names = report.assets.map(({ name }) => name);
  for (const message of report.ok ? emptyRangeWarnings(session, names, request) : []) {
    report.warnings.push(message);
    listen?.({ kind: "log", run: report.run, level: "warn", message });
  }
  return report;
}
