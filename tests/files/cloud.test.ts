import assert from "node:assert/strict";
import { gzipSync } from "node:zlib";
import { startGcs } from "../servers/gcs.ts";
import { testNeeding } from "../support/needs.ts";
import { FilesProject } from "./support.ts";

let started;

async function bucketNamed(name) {
  const { apiEndpoint } = await (started ??= startGcs());
  const call = async (method, path, body) => {
    const response = await fetch(apiEndpoint + path, { method, body });
    assert.ok(response.ok, await response.text());
  };
  await call("POST", "/storage/v1/b", JSON.stringify({ name }));
  return {
    options: { apiEndpoint, accessToken: "test-token" },
    put: (key, body) =>
      call("POST", `/upload/storage/v1/b/${name}/o?uploadType=media&name=${encodeURIComponent(key)}`, body),
    remove: (key) => call("DELETE", `/storage/v1/b/${name}/o/${encodeURIComponent(key)}`),
  };
}

testNeeding(["gcs"], "objects in Cloud Storage load as files do", async () => {
  const bucket = await bucketNamed("landing");
  await bucket.put("in/a b.csv", "id\n1\nx\n");
  await bucket.put("in/b.csv.gz", gzipSync("id\n2\n"));
  await bucket.put("in/deeper/c.csv", "id\n9\n");
  await bucket.put("inside.csv", "id\n9\n");
  const options = { ...bucket.options, columns: { id: "int64" }, onMissingFile: "delete" };
  using p = new FilesProject({}, { ...options, path: "gs://landing/in/*.csv*" });
  assert.equal((await p.run()).rejected, 1);
  assert.deepEqual(await p.values("select * from t order by id"), [
    [1, "gs://landing/in/a b.csv"],
    [2, "gs://landing/in/b.csv.gz"],
  ]);

  await bucket.put("in/a b.csv", "id\n1\nx\n");
  assert.equal((await p.run()).status, "fresh");
  await bucket.put("in/a b.csv", "id\n3\n4\n");
  await bucket.remove("in/b.csv.gz");
  await p.run();
  assert.deepEqual(await p.rows("id"), [[3], [4]]);

  for (const [path, rows] of [["gs://landing/**/c.csv", [[9]]], ["gs://landing/in/a b.csv", [[3], [4]]]]) {
    p.define({ ...options, path });
    await p.run();
    assert.deepEqual(await p.rows("id"), rows);
  }
  p.define({ ...options, path: "gs://landing/out/*.csv" });
  assert.match(await p.failure(), /no file matches gs:\/\/landing\/out\/\*\.csv/);
  p.define({ ...options, path: "gs://nowhere/*.csv" });
  assert.match(await p.failure(), /cannot read gs:\/\/nowhere.*bucket's name/s);
});
