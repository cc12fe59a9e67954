import assert from "node:assert/strict";
import { bigqueryTable, env, files, postgresTable } from "headrace";
import { z } from "zod";
import { TestProject } from "../support/project.ts";
import { withRefs } from "./support.ts";

// What version 2-0-2 of the specification, and each facet that is sent, require.
const uri = z.string().refine(URL.canParse);
const named = { namespace: z.string(), name: z.string() };
const facet = (shape) => z.looseObject({ _producer: uri, _schemaURL: uri, ...shape }).optional();
const inputField = z.looseObject({
  ...named,
  field: z.string(),
  transformations: z.array(z.looseObject({ type: z.enum(["DIRECT", "INDIRECT"]) })),
});
const RUN_EVENT = z.strictObject({
  eventType: z.enum(["START", "RUNNING", "COMPLETE", "ABORT", "FAIL", "OTHER"]),
  eventTime: z.iso.datetime(),
  producer: uri,
  schemaURL: z.literal("https://openlineage.io/spec/2-0-2/OpenLineage.json#/$defs/RunEvent"),
  run: z.strictObject({
    runId: z.uuid(),
    facets: z.strictObject({
      parent: facet({ run: z.object({ runId: z.uuid() }), job: z.object(named) }),
      errorMessage: facet({ message: z.string(), programmingLanguage: z.string() }),
    }).optional(),
  }),
  job: z.strictObject({ ...named, facets: z.strictObject({ sql: facet({ query: z.string() }) }).optional() }),
  inputs: z.array(z.strictObject(named)).optional(),
  outputs: z.array(z.strictObject({
    ...named,
    facets: z.strictObject({
      schema: facet({ fields: z.array(z.looseObject({ name: z.string() })) }),
      columnLineage: facet({
        fields: z.record(z.string(), z.object({ inputFields: z.array(inputField) })),
        dataset: z.array(inputField),
      }),
    }).optional(),
    outputFacets: z.strictObject({ outputStatistics: facet({ rowCount: z.int() }) }).optional(),
  })).optional(),
});

function projectWith(options, env = {}) {
  return new TestProject({
    "headrace.config.ts": `import { env } from "headrace"; export default { openLineage: ${options} };`,
    "sql/a.sql": "select 1 as id, 2 as x",
    "sql/b.sql": withRefs("select x + 1 as y from $a where id > 0"),
    "sql/c.sql": withRefs("select error('no good') as z from $b"),
  }, { env });
}

Deno.test("a run sends valid OpenLineage events to a file and a URL", async () => {
  const posted = [];
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    assert.equal(request.headers.get("authorization"), "Bearer secret-key");
    posted.push(await request.json());
    return new Response(null, { status: 201 });
  });
  const url = `http://127.0.0.1:${server.addr.port}/api/v1/lineage`;
  using p = projectWith(`{ file: "out/events.jsonl", url: "${url}", apiKey: env("KEY") }`, { KEY: "secret-key" });
  assert.deepEqual((await p.materialize()).warnings, []);

  const events = Deno.readTextFileSync(p.path("out/events.jsonl")).trim().split("\n").map((line) => JSON.parse(line));
  assert.deepEqual(posted, events);
  for (const event of events) RUN_EVENT.parse(event);
  assert.deepEqual(
    events.map(({ eventType, job }) => `${eventType} ${job.name.split(".")[1] ?? "run"}`),
    ["START run", "START a", "COMPLETE a", "START b", "COMPLETE b", "START c", "FAIL c", "FAIL run"],
  );
  const [run, , a, startOfB, b, , c] = events;
  assert.deepEqual([b.run.runId, b.run.facets.parent.run.runId], [startOfB.run.runId, run.run.runId]);
  const dataset = { namespace: a.outputs[0].namespace, name: "main.a" };
  assert.deepEqual(b.inputs, [dataset]);
  const { fields, dataset: rows } = b.outputs[0].facets.columnLineage;
  assert.deepEqual(fields, { y: { inputFields: [{ ...dataset, field: "x", transformations: [{ type: "DIRECT" }] }] } });
  assert.deepEqual(rows, [{ ...dataset, field: "id", transformations: [{ type: "INDIRECT", subtype: "FILTER" }] }]);
  assert.match(c.run.facets.errorMessage.message, /no good/);
});

Deno.test("what connectors read is named as the specification's conventions say", async () => {
  using p = projectWith('{ file: "events.jsonl" }', {
    PG: "postgresql://reader:s3cret@127.0.0.1:1/shop?sslmode=disable",
  });
  const nowhere = { apiEndpoint: "http://127.0.0.1:1", accessToken: "unused" };
  p.write("landing/a.csv", "id\n1\n");
  p.options.definitions = [
    files({ name: "local", path: "landing/*.csv" }),
    postgresTable({ name: "pg", url: env("PG"), table: "orders", retries: 0 }),
    files({ name: "cloud", path: "gs://bucket/landing/**/*.csv", ...nowhere }),
    bigqueryTable({ name: "bq", table: "shop.orders", project: "acme", ...nowhere }),
  ];
  await p.materialize({ select: ["local", "pg"] });
  const events = Deno.readTextFileSync(p.path("events.jsonl")).trim().split("\n").map((line) => JSON.parse(line));
  const { assets } = await p.load();
  const inputs = [
    ...["local", "pg"].map((name) => events.find(({ job }) => job.name.endsWith(`.${name}`)).inputs),
    ...["cloud", "bq"].map((name) =>
      assets.get(name).producer.connector.datasets({ root: p.root, resolve: (it) => it })
    ),
  ];
  assert.deepEqual(inputs.flat().map(({ namespace, name }) => `${namespace} ${name}`), [
    `file ${p.path("landing")}`,
    "postgres://127.0.0.1:1 shop.public.orders",
    "gs://bucket landing",
    "bigquery acme.shop.orders",
  ]);
});

Deno.test("a lineage server that fails is tried once, and does not fail the run", async () => {
  let calls = 0;
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, () => {
    calls++;
    return new Response("down", { status: 503 });
  });
  using p = projectWith(`{ url: "http://127.0.0.1:${server.addr.port}/" }`);
  const { warnings } = await p.build({ select: ["b"] });
  assert.match(warnings.join(), /OpenLineage events were not all sent: the server answered 503/);
  assert.equal(calls, 1);
});
