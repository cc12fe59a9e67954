import assert from "node:assert/strict";
import { chmodSync } from "node:fs";
import { join } from "node:path";
import { candidatesFor } from "../../cli/completion/candidates.ts";
import { runTool } from "../servers/cache.ts";
import { installShells } from "../servers/shells.ts";
import { testNeeding } from "../support/needs.ts";
import { CHECKOUT } from "../support/project.ts";
import { shop } from "./support.ts";

Deno.test("completion knows commands, options, assets, tags, targets and vars, even in a broken project", async () => {
  using p = shop({
    "headrace.config.ts": "export default { vars: { rate: 1 } };",
    "sql/damaged.sql": "{{ config(tags=['$(x)']) }} {% if %}",
  });
  const expected = {
    "materialize da": ["daily", "damaged"],
    "run -s +dai": ["+daily"],
    "plan --exclude=orders,ta": ["--exclude=orders,tag:kpi"],
    "show --li": ["--limit"],
    "lineage o": ["orders"],
    "lineage --format m": ["mermaid"],
    "status --target ": ["local"],
    "status --var ": ["rate="],
    "query o": [],
  };
  for (const [line, candidates] of Object.entries(expected)) {
    assert.deepEqual(await candidatesFor(`headrace ${line.replace(" ", ` --project '${p.root}' `)}`), candidates, line);
  }
  assert.deepEqual(await candidatesFor("headrace comp"), ["compile", "completion"]);
});

/** Types a line and a tab into an interactive shell, and prints the arguments that the line then runs with. */
const TYPE_INTO = `zmodload zsh/zpty
zpty shell "$1"
zpty -w shell "$2; record() { echo \\"got=\\$*=end\\"; }"
zpty -w -n shell $'headrace ls tag:k\\t+dai\\t\\C-arecord \\n'
zpty -r shell seen '*got=headrace*=end*'
zpty -d shell
print -r -- $seen`;

testNeeding(["shells"], "bash, zsh and fish complete asset names with their scripts", async () => {
  const { zsh, fish } = await installShells();
  const command = `"${Deno.execPath()}" run -A --config "${CHECKOUT}deno.json" "${join(CHECKOUT, "cli/main.ts")}"`;
  using p = shop({ "bin/headrace": `#!/bin/sh\nexec ${command} "$@"\n` });
  chmodSync(p.path("bin/headrace"), 0o755);
  const own = p.path("shell");
  const env = { PATH: `${p.path("bin")}:${Deno.env.get("PATH")}`, TERM: "xterm", HISTFILE: "/dev/null" };
  const options = { cwd: p.path("sql"), env: { ...env, XDG_CONFIG_HOME: own, XDG_DATA_HOME: own } };
  const shells = [
    ["bash --norc", "source <(headrace completion bash)"],
    [`${zsh} -f`, "bindkey -e; autoload compinit; compinit -D -u; source <(headrace completion zsh)"],
  ];
  for (const [shell, setup] of shells) {
    const signal = AbortSignal.timeout(120_000);
    const seen = await runTool(zsh, ["-f", "-c", TYPE_INTO, "zsh", shell, setup], { ...options, signal });
    assert.match(seen, /got=headrace ls tag:kpi \+daily=end/, shell);
  }
  const script = "headrace completion fish | source; complete --do-complete 'headrace ls tag:kpi +dai'";
  assert.equal(await runTool(fish, ["--no-config", "-c", script], options), "+daily\n");
});
