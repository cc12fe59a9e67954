import { cpSync } from "node:fs";
import { outputOf } from "../support/project.ts";

// The real warehouse, which kills its process as a given call starts, or a few milliseconds into it.
export const config = `import { duckdb } from "headrace";
const [at, delay] = (Deno.env.get("KILL_AT") ?? "-1").split(" ").map(Number);
const die = () => Deno.kill(Deno.pid, "SIGKILL");
let calls = 0;
const open = (real) => async (how) => {
  const warehouse = await real.open(how);
  for (const method of ["stage", "query", "publish", "discard", "close"]) {
    const call = warehouse[method].bind(warehouse);
    warehouse[method] = async (...args) => {
      const mine = calls++;
      if (Deno.env.get("LIST_CALLS")) console.error("call", method);
      if (mine === at && delay === 0) die();
      if (mine === at) setTimeout(die, delay);
      const result = await call(...args);
      if (mine === at) die();
      return result;
    };
  }
  return warehouse;
};
const bind = (context) => ((real) => ({ ...real, open: open(real) }))(duckdb().bind(context));
export default { targets: { local: { headrace: "target", bind } } };`;

/**
 * Saves the project's state. `run` starts the command from that state, and `points` are the places to kill it at: each
 * call to the warehouse, and several moments within each commit.
 */
export async function killable(p, args) {
  cpSync(p.path(".headrace"), p.path("before"), { recursive: true });
  const run = (env) => {
    p.remove(".headrace");
    cpSync(p.path("before"), p.path(".headrace"), { recursive: true });
    return outputOf(p.spawn(args, env));
  };
  const calls = [...(await run({ LIST_CALLS: "1" })).stderr.matchAll(/^call (\w+)/gm)].map(([, method]) => method);
  const points = calls.flatMap((method, at) =>
    (method === "publish" || method === "close" ? [0, 1, 2, 3, 5, 8, 999] : [1]).map((delay) => `${at} ${delay}`)
  );
  return { run, calls, points };
}
