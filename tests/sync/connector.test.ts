import assert from "node:assert/strict";
import { connector, env, rowsSatisfy } from "../../mod.ts";
import { blocksOf } from "../docs/blocks.ts";
import { HOST } from "../servers/server.ts";
import { TestProject } from "../support/project.ts";
import { SyncProject } from "./support.ts";

const TOKEN = "helpdesk-token/secret";

function serve(handler) {
  const server = Deno.serve({ hostname: HOST, port: 0, onListen() {} }, handler);
  return { url: `http://${HOST}:${server.addr.port}`, [Symbol.asyncDispose]: () => server.shutdown() };
}

function projectWith(options) {
  const p = new SyncProject();
  p.define(connector({ name: "t", retryDelay: "1ms", ...options }));
  return p;
}

/** A project whose function yields whatever is in `pages` at the time. */
function replaying(options) {
  const pages = [];
  const p = projectWith({
    *read() {
      yield* pages;
    },
    ...options,
  });
  const load = (...next) => (pages.splice(0, Infinity, ...next), p);
  return Object.assign(p, { next: load });
}

Deno.test("the guide's connector syncs a paged, rate-limited API", async () => {
  const at = (minute) => `2025-01-01T10:${String(minute).padStart(2, "0")}:00Z`;
  let tickets = [1, 2, 3, 4, 5, 6, 7].map((id) => ({ id, title: `ticket ${id}`, updated_at: at(id) }));
  const [requests, faults] = [[], [undefined, 429, 503]];
  await using api = serve((request) => {
    const { searchParams } = new URL(request.url);
    requests.push({ time: performance.now(), since: searchParams.get("updated_since") });
    if (request.headers.get("authorization") !== `Bearer ${TOKEN}`) {
      return new Response(`unknown ${request.headers.get("authorization")}`, { status: 401 });
    }
    const status = faults.shift();
    if (status) return new Response("later", { status, headers: { "retry-after": "1" } });
    const found = tickets.filter(({ updated_at }) => updated_at >= (searchParams.get("updated_since") ?? ""));
    const start = Number(searchParams.get("after"));
    const page = {
      tickets: found.slice(start, start + 2),
      next: start + 2 < found.length ? `${start + 2}` : undefined,
    };
    return new Response(JSON.stringify(page).replace('"id":8', '"id":9007199254740993'));
  });
  const { path, text } = blocksOf("docs/writing-a-connector.md").find(({ path }) => path === "assets/tickets.ts");
  using p = new TestProject({ [path]: text }, { env: { HELPDESK_URL: api.url, HELPDESK_TOKEN: TOKEN } });
  await p.build();
  assert.deepEqual(await p.values("select count(*), max(updated_at) from tickets"), [[7, at(7)]]);
  assert.equal(requests.length, 6);
  assert.ok(requests[2].time - requests[1].time >= 990, "Retry-After is obeyed");

  tickets = [
    ...tickets.slice(2),
    { id: 1, title: "edited", updated_at: at(8), tags: ["new"] },
    { id: 2, deleted: true, updated_at: at(9) },
    { id: 8, title: "wide", updated_at: at(10) },
  ];
  await p.build({ select: ["tickets"] });
  assert.equal(requests[6].since, at(7));
  assert.deepEqual(await p.values("select id, title, tags from tickets where id < 4 or id > 7 order by id"), [
    [1, "edited", ["new"]],
    [3, "ticket 3", null],
    ["9007199254740993", "wide", null],
  ]);
  assert.equal((await p.build({ select: ["tickets"] })).of.tickets.status, "unchanged");

  p.options.env.HELPDESK_TOKEN = "another-secret";
  requests.length = 0;
  const { of } = await p.materialize({ select: ["tickets"] });
  assert.match(of.tickets.error, /tickets answered 401: unknown Bearer \*\*\*\n.*check the values of secrets/s);
  assert.equal(requests.length, 1);
});

Deno.test("requests keep to rateLimit, at once too", async () => {
  await using api = serve(() => Response.json({ at: performance.now() }));
  using p = projectWith({
    rateLimit: { requests: 10, per: "1s" },
    async *read({ fetch }) {
      const start = performance.now();
      const replies = await Promise.all([1, 2, 3, 4].map(async () => await (await fetch(api.url)).json()));
      yield replies.map(({ at }) => ({ after: at - start }));
    },
  });
  await p.sync();
  assert.deepEqual((await p.column("after")).map((after, n) => after >= n * 100 - 2), [true, true, true, true]);
});

for (const mode of ["merge", "append"]) {
  Deno.test(`a read that fails goes on from its last checkpoint, and no row is lost or doubled: ${mode}`, async () => {
    const [starts, failures] = [[], new Set([2, 5])];
    using p = projectWith({
      mode,
      key: "id",
      commitEvery: 4,
      *read({ checkpoint = { page: 0 } }) {
        starts.push(checkpoint.page);
        for (let { page } = checkpoint; page < 7; page++) {
          if (page === 2 && failures.delete(2)) throw new Error("the connection dropped");
          yield [{ id: page * 2 }];
          if (page === 5 && failures.delete(5)) throw new Error("the connection dropped");
          yield { rows: [{ id: page * 2 + 1 }], checkpoint: { page: page + 1 } };
        }
      },
    });
    await p.sync();
    await p.sync();
    assert.deepEqual(starts, [0, 2, mode === "merge" ? 5 : 4, 7]);
    assert.deepEqual(await p.column("id"), Array.from({ length: 14 }, (_, id) => id));
  });
}

Deno.test("the last word on a key counts, and deletes can be marked and are limited", async () => {
  using p = replaying({ key: ["a", "b"], deletes: "mark", transform: { a: { hash: true } } });
  const row = (b, v) => ({ a: "x", b, v });
  await p.next([row(1, "first"), row(2, "gone"), row(3, "kept")], { deleted: [row(1), row(2)] }, [row(1, "back")])
    .sync();
  assert.deepEqual(await p.column("v"), ["back", "kept"]);
  await p.next({ deleted: [row(3), row(9)] }).sync();
  assert.deepEqual(await p.column("v", "where _deleted_at is not null"), ["kept"]);
  assert.match(
    await p.next({ deleted: [row(1)], checkpoint: "later" }).failure(),
    /would delete 1 of the table's 1 rows/,
  );
  assert.equal((await p.checkpoint()).position, undefined);
});

Deno.test("an id is the same as a number and as a string", async () => {
  using p = replaying({ key: "id" });
  await p.next([1, 2, 3].map((id) => ({ id, v: "old" }))).sync();
  await p.next([{ id: 1, v: "new" }, { id: "1", v: "newer" }], { deleted: [{ id: "2" }] }).sync();
  assert.deepEqual(await p.values("from t order by id"), [["1", "newer"], ["3", "old"]]);
});

Deno.test("columns are learnt and widen from load to load, and no value changes", async () => {
  using p = replaying({ key: "id" });
  const when = new Date("2025-01-01T00:00:00.123Z");
  await p.next([{ id: 1, n: 1, late: null, mix: 1, list: [], big: 1n, when, raw: Uint8Array.of(255), N: "upper" }])
    .sync();
  await p.next([{ id: 2, n: 1.5, late: true, mix: "1", list: [2, null], big: 2n ** 70n, doc: { n: 2n ** 60n } }])
    .sync();
  assert.deepEqual(Object.values(await p.types()), [
    ...["int64", "float64", "boolean", "json", "int64[]", "string", "timestamp", "bytes", "string", "json"],
  ]);
  assert.deepEqual(await p.values("from t order by id"), [
    [1, 1, null, "1", [], "1", "2025-01-01T00:00:00.123Z", "/w==", "upper", null],
    [2, 1.5, true, '"1"', [2, null], "1180591620717411303424", null, null, null, '{"n":1152921504606846976}'],
  ]);
});

Deno.test("a replaced table takes a field that only its last rows have", async () => {
  using p = projectWith({
    *read() {
      yield Array.from({ length: 50_000 }, (_, n) => ({ n }));
      yield [{ n: 0.5, last: "yes" }];
    },
  });
  await p.sync();
  assert.deepEqual(await p.column("count(*), sum(n), count(last)"), [50_001, 49_999 * 25_000 + 0.5, 1]);
});

Deno.test("rows that cannot be loaded go to rejects, without hashed columns", async () => {
  using p = replaying({ key: "id", columns: { price: "decimal(6,2)" }, transform: { email: { hash: true } } });
  const rows = [
    { id: 1, price: 1.25 },
    { id: 2, price: 1.255 },
    { id: 3, at: new Date(NaN) },
    { id: 4, m: new Map() },
    {},
  ];
  assert.equal((await p.next(rows.map((row) => ({ ...row, email: "ann@example.com" }))).sync()).rejected, 4);
  assert.deepEqual(await p.column("price"), ["1.25"]);
  assert.deepEqual(await p.values("select reason from t_rejects where text not like '%ann@%' order by 1"), [
    ['"at" has the date Invalid Date'],
    ['"m" has a Map'],
    ['"price" has a value that decimal(6,2) cannot hold exactly'],
    ['the key "id" is missing'],
  ]);
});

Deno.test("a checkpoint stays while a check holds its rows back, and stores no secret", async () => {
  const seen = [];
  let v = "bad";
  using p = projectWith({
    key: "id",
    secrets: { token: env("TOKEN") },
    checks: [rowsSatisfy("v = 'good'")],
    *read({ checkpoint, secrets }) {
      seen.push(checkpoint);
      yield { rows: [{ id: 1, v }], deleted: [{ id: 2 }], checkpoint: `next?key=${encodeURIComponent(secrets.token)}` };
    },
  });
  p.options.env = { TOKEN };
  assert.match(await p.failure(), /found 1 bad row/);
  v = "good";
  await p.sync();
  assert.doesNotMatch(JSON.stringify(await p.checkpoint()), /helpdesk-token/);
  await p.sync();
  await p.sync({ force: true });
  assert.deepEqual(seen, [undefined, undefined, "next?key=helpdesk-token%2Fsecret", undefined]);
});

Deno.test("a mistake in read is named, and is not retried", async () => {
  const cases = [
    [{}, [{ id: 1 }], /read yielded an object with id.*yield an array of rows/s],
    [{}, [[5]], /read yielded 5 as a row/],
    [{}, [{ rows: undefined }], /rows that are undefined/],
    [{}, [{ rows: [], checkpoint: 1 }], /each load replaces the whole table.*name a key/s],
    [{ mode: "append" }, [{ deleted: [{ id: 1 }] }], /deleted rows, but the mode is "append"/],
    [{ mode: "append" }, [{ rows: [{ id: 1 }], checkpoint: 2 }, [{ id: 2 }]], /rows after its last checkpoint/],
    [{ key: "id" }, [{ checkpoint: { since: new Date() } }], /a checkpoint that is not JSON/],
    [{ key: "ide" }, [[{ id: 1 }]], /key names "ide".*did you mean "id"/s],
    [{ read: () => Promise.resolve([]) }, [], /read is not a generator/],
    [
      {
        *read({ absent }) {
          yield absent.rows;
        },
      },
      [],
      /read failed: Cannot read properties of undefined/,
    ],
  ];
  for (const [options, pages, message] of cases) {
    using p = replaying(options);
    assert.match(await p.next(...pages).failure(), message);
    assert.doesNotMatch(p.log, /trying again/);
  }
});

Deno.test("a source with no rows yet gives an empty table of the declared columns", async () => {
  using p = replaying({ key: "id", columns: { id: "int64" } });
  await p.sync();
  assert.deepEqual(await p.column("id"), []);
  await p.next([{ id: 1, v: null }]).sync();
  await p.next([{ id: 2, v: 5 }]).sync();
  assert.deepEqual(await p.column("v", "order by id"), [null, 5]);
});
