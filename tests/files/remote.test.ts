import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { S3Storage } from "../../clients/storage/s3.ts";
import { env } from "../../mod.ts";
import { FeedProject } from "../adobe/support.ts";
import { PUBLIC_BUCKET, startS3 } from "../servers/s3.ts";
import { loopbackCertificates } from "../servers/certificates.ts";
import { HOST } from "../servers/server.ts";
import { testNeeding } from "../support/needs.ts";
import { outputOf } from "../support/project.ts";
import { FilesProject, fixture } from "./support.ts";

let started;
const server = () => started ??= startS3();

testNeeding(["s3"], "objects in S3 load as files do", async () => {
  const { s3, bucket } = await server();
  const { put, remove } = await bucket("landing");
  await put("in/a b+é.csv", "id\n1\n");
  await put("in/day=2025-03-14/b.csv.gz", gzipSync("id\n2\n"));
  await put("inside.csv", "id\n9\n");
  const options = { s3: { ...s3, secretAccessKey: env("KEY") }, path: "s3://landing/in/**/*.csv*" };
  using p = new FilesProject({}, options);
  p.write(".env", `KEY=${s3.secretAccessKey}`);
  await p.run();
  assert.deepEqual(await p.values("select id, day, _file from t order by id"), [
    [1, null, "s3://landing/in/a b+é.csv"],
    [2, "2025-03-14", "s3://landing/in/day=2025-03-14/b.csv.gz"],
  ]);
  await put("in/a b+é.csv", "id\n1\n");
  assert.equal((await p.run()).status, "fresh");
  await put("in/a b+é.csv", "id\n3\n");
  assert.match((await p.run()).cause, /1 changed file/);
  await put("in/done/a b+é.csv", "id\n3\n");
  await remove("in/a b+é.csv");
  assert.match((await p.run()).cause, /1 moved file/);
  assert.deepEqual(await p.values("select id from t order by id"), [[2], [3]]);

  for (
    const [more, message] of [
      [{ path: "s3://landing/none.csv" }, /no file matches s3:\/\/landing\/none\.csv/],
      [{ path: "s3://nowhere/*.csv" }, /cannot read s3:\/\/nowhere.*bucket's name/s],
      [{ s3: { ...s3, secretAccessKey: "not-the-secret" } }, /cannot read s3:.*check the keys/s],
      [{ s3: { endpoint: s3.endpoint, anonymous: true } }, /check the keys/],
    ]
  ) {
    p.define({ ...options, ...more });
    assert.match(await p.failure(), message);
  }
});

testNeeding(
  ["s3"],
  "a public bucket needs no keys, a long listing is whole, and a replaced object is not read",
  async () => {
    const { s3: { endpoint }, bucket, client } = await server();
    const { put } = await bucket(PUBLIC_BUCKET);
    for (let batch = 0; batch < 1001; batch += 77) {
      await Promise.all(Array.from({ length: 77 }, (_, index) => put(`many/${batch + index}.csv`, "")));
    }
    await put("a.csv", "id\n1\n");
    using p = new FilesProject({}, { s3: { endpoint, anonymous: true }, path: `s3://${PUBLIC_BUCKET}/a.csv` });
    await p.run();
    assert.deepEqual(await p.rows(), [[1]]);

    const storage = new S3Storage(client, new AbortController().signal);
    assert.equal((await storage.list(`s3://${PUBLIC_BUCKET}/many`)).length, 1001);
    const listed = await storage.stat(`s3://${PUBLIC_BUCKET}/a.csv`);
    assert.equal((await storage.read(listed, 2).toArray()).join(""), "id");
    await put("a.csv", "id\n2\n");
    await assert.rejects(storage.read(listed).toArray(), /was replaced or removed while it was being read/);
  },
);

testNeeding(["s3"], "an Adobe feed in S3 loads as one on disk", async () => {
  const { s3, bucket } = await server();
  const { put } = await bucket("feeds");
  using p = new FeedProject({ dir: "s3://feeds/adobe", s3 });
  await p.deliver("2025-01-01", { lookups: { browser: [[1, "gzip"]] } });
  await p.deliver("2025-01-02", { packing: "zip", layout: "single", lookups: { browser: [[2, "zip"]] } });
  for (const { name } of Deno.readDirSync(p.path("feed"))) {
    await put(`adobe/${name}`, Deno.readFileSync(p.path(`feed/${name}`)));
  }
  await p.build();
  assert.deepEqual(await p.pages(), ["2025-01-01", "2025-01-02"]);
  assert.deepEqual(await p.labels(), { 1: "gzip", 2: "zip" });
  assert.equal((await p.build()).of.hits.status, "fresh");
});

const serve = (handler, tls = {}) => Deno.serve({ hostname: HOST, port: 0, onListen() {}, ...tls }, handler);

Deno.test("a file on the web is downloaded again only when its ETag changes, and its query is kept secret", async () => {
  const { caFile, certFile, keyFile } = await loopbackCertificates();
  let [body, downloads] = ["id\n1\n", 0];
  await using site = serve(({ method }) => {
    if (method === "GET") downloads++;
    return new Response(body, { headers: { etag: `"${body.length}"` } });
  }, { cert: Deno.readTextFileSync(certFile), key: Deno.readTextFileSync(keyFile) });
  const address = `https://${HOST}:${site.addr.port}/a.csv`;
  using p = new FilesProject();
  p.options = {};
  p.write(
    "assets/t.ts",
    `import { files } from "headrace";
    export const t = files({ name: "t", path: "${address}?signature=hush", retries: 0 });`,
  );
  const run = (env = { DENO_CERT: caFile }) => outputOf(p.spawn(["materialize"], env));
  const untrusted = await run({});
  assert.match(untrusted.stderr, /cannot read https:.*certificate/);
  assert.ok(!untrusted.stderr.includes("hush"));
  await run();
  await run();
  assert.equal(downloads, 1);
  body = "id\n2\n3\n";
  await run();
  assert.deepEqual(await p.values("select * from t order by id"), [[2, address], [3, address]]);
});

Deno.test("servers without HEAD or an ETag, redirects and failures", async () => {
  let [body, status] = [fixture("report.xlsx"), 200];
  const keys = [];
  await using store = serve(({ method, headers }) => {
    keys.push(headers.get("x-key"));
    return new Response(body, { status: method === "HEAD" ? 405 : status });
  });
  await using front = serve(({ headers }) =>
    headers.has("x-key") ? Response.redirect(`http://${HOST}:${store.addr.port}/`) : new Response("", { status: 401 })
  );
  const options = { path: `http://${HOST}:${front.addr.port}/export`, sheet: "Orders", columns: { zip: "string" } };
  using p = new FilesProject({}, options);
  assert.match(await p.failure(), /answered 401.*"headers"/s);
  p.define({ ...options, headers: { "x-key": "open-sesame" } });
  assert.equal((await p.run()).rows, 2);
  assert.equal((await p.run()).status, "fresh");
  body = "zip\n007\n";
  await p.run();
  status = 404;
  assert.match(await p.failure(), /answered 404/);
  assert.deepEqual([await p.rows(), new Set(keys)], [[["007"]], new Set([null])]);
});
