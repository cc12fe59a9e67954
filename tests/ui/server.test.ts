import assert from "node:assert/strict";
import { request } from "node:http";
import { openSession } from "../../engine/run/session.ts";
import { TestProject } from "../support/project.ts";
import { serve, SHOP } from "./support.ts";

/** Unlike fetch, it can send any Host. */
function statusOf(url, headers = {}, method = "GET", body = undefined) {
  return new Promise((resolve, reject) =>
    request(
      url,
      { method, headers, agent: false },
      (response) => response.resume().on("end", () => resolve(response.statusCode)),
    )
      .on("error", reject).end(body)
  );
}

async function api(server, path, body) {
  const post = body && { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
  return await (await fetch(`${server.url}api/${path}`, post)).json();
}

Deno.test("a foreign Host or Origin is refused, and starts nothing", async () => {
  using p = new TestProject({ "sql/a.sql": "select 1 as x" });
  await using server = serve(p);
  const [url, json] = [`${server.url}api/runs`, { "content-type": "application/json" }];
  assert.equal(await statusOf(url), 200);
  assert.equal(await statusOf(url, { host: "localhost:9" }), 200);
  for (const host of ["example.test", "127.0.0.1.example.test"]) assert.equal(await statusOf(url, { host }), 403);
  for (const origin of ["http://example.test", "http://127.0.0.1:1", "null"]) {
    assert.equal(await statusOf(url, { ...json, origin }, "POST", "{}"), 403);
  }
  assert.equal(await statusOf(url, { "sec-fetch-site": "cross-site" }), 403);
  assert.equal(await statusOf(url, { "content-type": "text/plain" }, "POST", "{}"), 400);
  assert.deepEqual(await api(server, "runs"), []);
});

Deno.test("any address but loopback needs a token, and a token is then always asked for", async () => {
  using p = new TestProject({ "sql/a.sql": "select 1 as x" });
  assert.throws(() => serve(p, { host: "0.0.0.0" }), /needs a token/);
  assert.throws(() => serve(p, { token: "short" }), /too short/);
  const token = "a-token-of-some-length";
  await using server = serve(p, { token });
  const url = `${server.url}api/pulse`;
  assert.equal(await statusOf(url), 401);
  assert.equal(await statusOf(`${server.url}?token=wrong`), 401);
  assert.equal(await statusOf(url, { authorization: `Bearer ${token}` }), 200);
  const entered = await fetch(`${server.url}?token=${token}`, { redirect: "manual" });
  await entered.body?.cancel();
  assert.match(entered.headers.get("set-cookie"), /HttpOnly/);
  assert.equal(await statusOf(url, { cookie: entered.headers.get("set-cookie").split(";")[0] }), 200);
});

Deno.test("it holds no warehouse while idle, and answers while a run does", async () => {
  using p = new TestProject(SHOP);
  await p.build();
  await using server = serve(p);
  await api(server, "catalog");
  assert.deepEqual(await api(server, "assets/orders/series?column=amount&date=day&aggregate=sum"), [
    { date: "2025-12-01", value: 15 },
    { date: "2025-12-02", value: 7 },
  ]);
  await using _writer = await openSession(await p.load(), { wait: false });
  assert.equal((await api(server, "catalog")).assets.find(({ name }) => name === "daily").rows, 2);
  assert.equal((await api(server, "assets/daily/lineage")).columns[1].inputs[0].column, "amount");
  assert.equal((await api(server, "assets/daily/preview")).rows.length, 2);
  assert.equal((await api(server, "assets/daily/series?column=revenue&date=day&aggregate=total"))[1].value, 7);
});

Deno.test("edits to SQL and to TypeScript are seen without a restart", async () => {
  using p = new TestProject(SHOP);
  await using server = serve(p);
  const owner = async () => (await api(server, "catalog")).assets.find(({ name }) => name === "orders").owner;
  assert.equal(await owner(), "shop team");
  p.write("sql/apart.sql", "select * from {{ ref('ordrs') }}");
  assert.match((await api(server, "catalog")).errors[0], /at sql\/apart.sql:1\n {2}did you mean "orders"/);
  p.remove("sql/apart.sql");
  p.write("assets/orders.ts", SHOP["assets/orders.ts"].replace("shop team", "data team"));
  assert.equal(await owner(), "data team");
});

Deno.test("a selection or a column that is wrong is explained, and stays text", async () => {
  using p = new TestProject(SHOP);
  await p.build();
  await using server = serve(p);
  assert.match((await api(server, "runs", { select: "--full-refresh" })).errors[0], /"--full-refresh" matches nothing/);
  assert.match((await api(server, "plan", { select: "daily", from: "soon" })).errors[0], /soon is not a date/);
  const chart = (query) => api(server, `assets/orders/series?date=day&${query}`);
  assert.match((await chart("aggregate=total&column=amount)--")).errors[0], /"amount\)--"/);
  assert.match((await chart("aggregate=median&column=amount")).errors[0], /aggregate/);
});

Deno.test("a read-only server starts and cancels nothing, and a run that has ended is not cancelled", async () => {
  using p = new TestProject({ "sql/a.sql": "select 1 as x" });
  const { run } = await p.build();
  await using readOnly = serve(p, { readOnly: true });
  for (const path of ["runs", "plan", `runs/${run}/cancel`]) {
    assert.deepEqual(await api(readOnly, path, {}), { errors: ["this page is read-only"] });
  }
  await using server = serve(p);
  assert.match((await api(server, `runs/${run}/cancel`, {})).errors[0], /has already ended/);
  assert.equal(
    await statusOf(`${server.url}api/runs/${run}/cancel`, { "content-type": "text/plain" }, "POST", "{}"),
    400,
  );
  assert.equal((await api(server, "runs")).length, 1);
});

Deno.test("the ui command prints where it listens, which is loopback", async () => {
  using p = new TestProject({ "sql/a.sql": "select 1 as x" });
  const child = p.spawn(["ui", "--port", "0"]);
  try {
    const { value } = await child.stdout.getReader().read();
    const [url] = /http:\/\/127\.0\.0\.1:\d+\//.exec(new TextDecoder().decode(value));
    const { run } = await api({ url }, "runs", { select: "a" });
    while ((await api({ url }, `runs/${run}`)).status === "running") await new Promise((wake) => setTimeout(wake, 50));
    assert.deepEqual(await p.values("select x from a"), [[1]]);
  } finally {
    child.kill();
    await child.status;
  }
});

Deno.test("a run that has to wait is queued, and goes on after the page's server has stopped", async () => {
  using p = new TestProject({ "sql/a.sql": "select 1 as x" });
  {
    await using _writer = await p.session("write");
    await using server = serve(p);
    assert.deepEqual(await api(server, "runs", { select: "a" }), { run: null });
  }
  while ((await p.status()).a.state !== "fresh") await new Promise((wake) => setTimeout(wake, 200));
  assert.deepEqual(await p.values("select x from a"), [[1]]);
});

Deno.test("a chart's route gives SQL's aggregates as numbers, but never the mean of a ratio", async () => {
  using p = new TestProject({
    "sql/a.sql": `{{ config(column_meta={'rate': {'ratio': ['hits', 'tries']}, 'hits': {'additive': true},
      'tries': {'additive': true}}) }}
    select *, hits / tries as rate from (values (date '2025-01-01', 1.50, 1, 2), (date '2025-01-01', 2.00, 1, 8),
      (date '2025-01-02', null, 0, 1), (date '2099-01-01', 4.00, 0, 1)) as v(day, paid, hits, tries)`,
  });
  await p.build();
  await using server = serve(p);
  const values = async (column, aggregate) =>
    (await api(server, `assets/a/series?date=day&column=${column}&aggregate=${aggregate}`)).map(({ value }) => value);
  for (const [aggregate, first] of Object.entries({ sum: 3.5, avg: 1.75, min: 1.5, max: 2 })) {
    assert.deepEqual(await values("paid", aggregate), [first, 4], aggregate);
  }
  assert.deepEqual(await values("paid", "total"), [false, null]);
  assert.deepEqual(await values("rate", "avg"), [0.2, 0]);
  assert.deepEqual((await api(server, "assets/a")).held, []);
});
