import assert from "node:assert/strict";
import { Api } from "../../clients/bigquery/api.ts";
import { reasonOf } from "../../clients/bigquery/errors.ts";

Deno.test("a refusal carries its reason and the server's Retry-After", async () => {
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    () =>
      Response.json({ error: { code: 403, errors: [{ reason: "rateLimitExceeded", message: "slow down" }] } }, {
        status: 403,
        headers: { "Retry-After": "7" },
      }),
  );
  const options = { apiEndpoint: `http://127.0.0.1:${server.addr.port}`, accessToken: "test-token" };
  const api = await Api.connect("example", options, { root: ".", resolve: (value) => value });
  const error = await api.send({ path: ["example", "datasets"] }, undefined, 1).catch((error) => error);
  assert.deepEqual([reasonOf(error), error.retryable, error.retryAfter], ["rateLimitExceeded", true, 7000]);
});
