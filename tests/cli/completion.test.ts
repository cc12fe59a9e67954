import assert from "node:assert/strict";
import { candidatesFor } from "../../cli/completion/candidates.ts";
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
