import assert from "node:assert/strict";
import { columnLineage } from "../../engine/analysis/lineage/columns.ts";
import { toDot, toMermaid } from "../../engine/analysis/lineage/diagrams.ts";
import { traceDownstream, traceUpstream } from "../../engine/analysis/lineage/trace.ts";
import { defineAssets, loadedAsset } from "../../engine/project/definition.ts";
import { commonOptions } from "../../engine/graph/options.ts";
import { z } from "zod";
import { asset, source } from "../../mod.ts";
import { TestProject } from "../support/project.ts";
import { withLineage, withRefs } from "./support.ts";

const FILES = {
  "sql/base.sql": "select 1 as id, 2 as x, 3 as y, 4 as spare",
  "sql/mid.sql": withRefs(`{{ config(checks=[not_null('id'), rows_satisfy('doubled > 0')]) }}
with c as (select id, x, spare from $base where y > 0)
select id, x * 2 as doubled from c`),
  "sql/top.sql": withRefs(`select doubled || '"<b>' as label from $mid join $base using (id)`),
  "checks/x_is_small.sql": withRefs("select 1 from $base, $top where x > 9"),
};

Deno.test("lineage prints assets and columns, also while a run holds the warehouse", async () => {
  using p = new TestProject(FILES);
  await p.build();
  await using _held = await p.session("write");
  const [assets, column, json, typo] = await Promise.all([
    p.cli("lineage", "top"),
    p.cli("lineage", "top.label"),
    p.cli("lineage", "mid", "--downstream", "--json"),
    p.cli("lineage", "mid.dubled"),
  ]);
  assert.equal(assets.stdout, "top  table\n├─ mid  table\n│  └─ base  table\n└─ base  table\n");
  assert.equal(
    column.stdout,
    `top.label
│ = doubled || '"<b>'  sql/top.sql:1
└─ mid.doubled
   │ = x * 2  sql/mid.sql:3
   └─ base.x
        = 2  sql/base.sql:1

Columns that decide which rows there are
top
├─ mid.id  joins
└─ base.id  joins
mid
└─ base.y  filters
`,
  );
  assert.deepEqual(json.json.edges, [{ from: "mid", to: "top", role: "rows" }]);
  assert.equal(typo.code, 2);
  assert.match(typo.stderr, /mid has no column "dubled"\n {2}did you mean "doubled"/);
});

Deno.test("downstream reaches columns, rows and checks, and nothing else", async () => {
  const script = asset({ name: "script", deps: ["top"], columns: { n: "int64" }, run: () => [] });
  using p = new TestProject(FILES, { definitions: [script] });
  await withLineage(p, async (lineageOf) => {
    const reach = async (column) => {
      const { nodes, edges } = await traceDownstream(lineageOf, { asset: "base", column });
      return [edges.map(({ to, role }) => `${to}:${role}`), nodes.flatMap(({ checks = [] }) => checks)];
    };
    assert.deepEqual(await reach("x"), [
      ["mid.doubled:value", "top.label:value", "script:unknown"],
      ["x_is_small", "rows_satisfy(doubled > 0)"],
    ]);
    assert.deepEqual((await reach("y"))[0], ["mid:filter", "top:rows", "script:rows"]);
    assert.deepEqual(await reach("spare"), [["mid:named"], []]);
  });
});

Deno.test("a column is followed to the connector's own field, and through a star over unknown columns", async () => {
  const connector = {
    kind: "api",
    origin: "the users report",
    columns: [{ name: "active_users", type: "int64" }],
    fieldsOf: () => ["activeUsers"],
  };
  const loaded = defineAssets(
    "api",
    z.object(commonOptions),
    { name: "api" },
    (o, c) => [loadedAsset(o, connector, c)],
  );
  using p = new TestProject({
    "sql/m.sql": withRefs("select active_users as users from $api"),
    "sql/copy.sql": withRefs("select * from $outside"),
  }, { definitions: [loaded, source({ name: "outside", table: "raw.t" })] });
  await withLineage(p, async (lineageOf) => {
    const { nodes } = await traceUpstream(lineageOf, { asset: "m", column: "users" });
    assert.deepEqual(nodes[1].source, { origin: "the users report", fields: ["activeUsers"] });
    const copied = await traceUpstream(lineageOf, { asset: "copy", column: "k" });
    assert.deepEqual(copied.edges, [{ from: "outside.k", to: "copy.k", role: "value" }]);
    assert.match(copied.nodes[1].unknown, /has not been loaded from raw\.t/);
  });
});

Deno.test("diagrams keep an expression's text inside its label", async () => {
  using p = new TestProject(FILES);
  const lineageOf = columnLineage(await p.load(), new Map());
  const trace = await traceUpstream(lineageOf, { asset: "top", column: "label" });
  const [mermaid, dot] = [toMermaid(trace).split("\n"), toDot(trace).split("\n")];
  assert.deepEqual(mermaid.slice(0, 2), ["flowchart LR", `  n0["top.label<br>doubled || '#34;#60;b#62;'"]`]);
  assert.ok(mermaid.includes("  n1 --> n0") && mermaid.includes('  n7 -. "filters" .-> n6'));
  assert.ok(dot.includes(String.raw`  n0 [label="top.label\ndoubled || '\"<b>'"];`));
  assert.ok(dot.includes("  n1 -> n0;") && dot.includes('  n7 -> n6 [style=dashed, label="filters"];'));
});
