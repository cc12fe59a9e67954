import assert from "node:assert/strict";
import { hash } from "node:crypto";
import { files } from "headrace";
import { TestProject } from "../support/project.ts";

const CSV = "id\n7\n";
const OBJECT = {
  bucket: "paid",
  name: "a.csv",
  size: `${CSV.length}`,
  generation: "1",
  md5Hash: hash("md5", CSV, "base64"),
};

Deno.test("a bucket with Requester Pays is read with userProject, and names that option without it", async () => {
  await using server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    const { pathname, searchParams } = new URL(request.url);
    if (searchParams.get("userProject") !== "payer") {
      const message = "Bucket is a requester pays bucket but no user project provided.";
      return Response.json({ error: { code: 400, message, errors: [{ reason: "required", message }] } }, {
        status: 400,
      });
    }
    if (searchParams.get("alt") === "media") return new Response(CSV);
    return Response.json(pathname.endsWith("/o") ? { items: [OBJECT] } : OBJECT);
  });
  const access = { apiEndpoint: `http://127.0.0.1:${server.addr.port}`, accessToken: "test-token" };
  const definitions = [
    files({ name: "unpaid", path: "gs://paid/*.csv", ...access }),
    files({ name: "listed", path: "gs://paid/*.csv", ...access, userProject: "payer" }),
    files({ name: "named", path: "gs://paid/a.csv", ...access, userProject: "payer" }),
  ];
  using project = new TestProject({}, { definitions });
  const { of } = await project.materialize();
  assert.match(of.unpaid.error, /set the option "userProject"/);
  assert.deepEqual([of.listed.error, of.named.error], [null, null]);
  assert.deepEqual(await project.values("select a.id, b.id from listed as a, named as b"), [[7, 7]]);
});
