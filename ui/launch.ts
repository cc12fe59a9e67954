import { spawn } from "node:child_process";
import { closeSync, openSync, readFileSync, rmSync } from "node:fs";
import { HeadraceError } from "../engine/base/errors.ts";
import type { ProjectOptions } from "../engine/project/project.ts";
import { sleep } from "../engine/base/waiting.ts";
import { WAITING_FOR_WAREHOUSE } from "../engine/warehouse/target.ts";
import type { RunRequest } from "./api.ts";
import type { Reader } from "./reader.ts";

const POLL_MS = 100;
const RECENT_RUNS = 20;

/** Starts `materialize` in a process of its own, and gives the run's id; null while it waits for another run. */
export async function launch(
  request: RunRequest,
  { command, project, reader }: { command: string[]; project: ProjectOptions; reader: Reader },
): Promise<string | null> {
  const select = request.select.split(/\s+/).filter(Boolean);
  const values = {
    project: project.root,
    target: project.target,
    env: project.environment,
    vars: project.varValues && JSON.stringify(project.varValues),
    from: request.from,
    to: request.to,
  };
  const flags = [
    ...Object.entries(values).flatMap(([name, value]) => value ? `--${name}=${value}` : []),
    ...Object.entries(project.vars ?? {}).map(([name, value]) => `--var=${name}=${value}`),
    ...(["force", "only"] as const).flatMap((name) => request[name] ? `--${name}` : []),
  ];
  const earlier = new Set((await reader.ask("runs", RECENT_RUNS)).map(({ id }) => id));
  // Use a file rather than a pipe, so that the run continues if this process ends.
  const path = Deno.makeTempFileSync({ prefix: "headrace-run-" });
  using cleanup = new DisposableStack();
  cleanup.defer(() => rmSync(path));
  const errors = cleanup.adopt(openSync(path, "a"), closeSync);
  const child = spawn(Deno.execPath(), [...command, "materialize", ...flags, "--", ...select], {
    env: { ...Deno.env.toObject(), ...project.env, NO_COLOR: "1" },
    stdio: ["ignore", "ignore", errors],
  });
  let ended = false;
  for (const event of ["exit", "error"]) child.on(event, () => ended = true);

  for (const description = ["materialize", ...select].join(" ");; await sleep(POLL_MS)) {
    const isLastLook = ended;
    const started = (await reader.ask("runs", RECENT_RUNS)).find(({ id, command }) =>
      !earlier.has(id) && command === description
    );
    if (started) return started.id;
    const said = readFileSync(path, "utf8");
    if (isLastLook) throw new HeadraceError(said.trim().replace(/^error: /, "") || "the run left no history");
    if (said.includes(WAITING_FOR_WAREHOUSE)) return null;
  }
}
