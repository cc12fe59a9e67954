import assert from "node:assert/strict";
import { parseAddress } from "../../clients/spark/address.ts";
import { redact } from "../../engine/base/errors.ts";

Deno.test("a Spark Connect address gives its host, TLS and headers, and keeps its token secret", () => {
  assert.deepEqual(parseAddress("sc://Spark.internal"), {
    authority: "spark.internal:15002",
    tls: false,
    user: "headrace",
    headers: {},
  });
  assert.deepEqual(parseAddress("sc://[::1]:443/;token=dapi%2Bsecret;user_id=ana;x-databricks-cluster-id=0101-abc"), {
    authority: "[::1]:443",
    tls: false,
    user: "ana",
    headers: { "x-databricks-cluster-id": "0101-abc", authorization: "Bearer dapi+secret" },
  });
  assert.equal(redact("it said dapi+secret"), "it said ***");
  assert.equal(parseAddress("sc://spark.internal/;use_ssl=false", "a-token").tls, true);
});

Deno.test("a bad Spark Connect address is refused without being quoted", () => {
  const faults = {
    "spark://host:7077/;token=hush": /is not a Spark Connect address/,
    "sc://host:99999/;token=hush": /is not a Spark Connect address/,
    "sc://host/;hush": /not name=value/,
    "sc://host/;token=hush%": /a % in token/,
    "sc://host/;token=hush%0A": /a character in authorization/,
    "sc://host/;use_ssl=hush": /use_ssl that is not true or false/,
    "sc://host/;session_id=hush": /names a session_id/,
  };
  for (const [url, fault] of Object.entries(faults)) {
    assert.throws(() => parseAddress(url), ({ message }) => fault.test(message) && !message.includes("hush"), url);
  }
});
