import assert from "node:assert/strict";
import { describeError, redact } from "../../engine/base/errors.ts";
import { env, Environment } from "../../engine/base/env.ts";
import { googleAuth } from "../../clients/google/credentials.ts";
import { serviceAccountClient } from "../../clients/google/service_account.ts";
import { outputOf, TestProject } from "../support/project.ts";
import { TokenService } from "./token_service.ts";

/** A project, and a server that exchanges tokens and answers any other request that bears one. */
class Cloud extends TestProject {
  tokens = new TokenService();
  server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, (request) => {
    if (request.url.endsWith("/token")) return this.tokens.exchange(request);
    return Response.json({ scope: this.tokens.scopeOf(request) });
  });
  url = `http://127.0.0.1:${this.server.addr.port}`;
  key = this.tokens.key(this.url);

  auth(options, scope = "read") {
    return googleAuth(options, [scope], { root: this.root, resolve: new Environment(this.root).resolve });
  }

  async scopeSeen(options, scope = "read") {
    return (await (await this.auth(options, scope)).request({ url: this.url })).data.scope;
  }

  async [Symbol.asyncDispose]() {
    this[Symbol.dispose]();
    await this.server.shutdown();
  }
}

Deno.test("a key signs in, in whichever form it is given", async () => {
  await using cloud = new Cloud();
  const text = JSON.stringify(cloud.key);
  cloud.write("keys/reader.json", `\uFEFF${JSON.stringify(cloud.key, null, 2)}`);
  cloud.write(
    ".env",
    `BARE=${text}\nSINGLE='${text}'\nKEY_PATH=keys/reader.json\nPEM="${text.match(/-----.*-----\\n/)}"`,
  );
  const forms = {
    object: cloud.key,
    text,
    "JSON in JSON": JSON.stringify(text),
    escaped: JSON.stringify(text).slice(1, -1),
    "escaped quotes": text.replaceAll('"', '\\"'),
    "in single quotes": `'${text}'`,
    "real line breaks": text.replaceAll("\\n", "\n"),
    "escaped line breaks": { ...cloud.key, private_key: cloud.key.private_key.replaceAll("\n", "\\n") },
    path: "keys/reader.json",
    "absolute path": cloud.path("keys/reader.json"),
    "bare variable": env("BARE"),
    "quoted variable": env("SINGLE"),
    "path in a variable": env("KEY_PATH"),
    "field in a variable": { ...cloud.key, private_key: env("PEM") },
  };
  for (const [name, credentials] of Object.entries(forms)) {
    assert.equal(await cloud.scopeSeen({ credentials }, name), name);
  }
});

Deno.test("a token is fetched once, and is masked like the key", async () => {
  await using cloud = new Cloud();
  await Promise.all([1, 2, 3].map(() => cloud.scopeSeen({ credentials: cloud.key })));
  await cloud.scopeSeen({ credentials: JSON.stringify(cloud.key) });
  assert.deepEqual(cloud.tokens.issued.map(redact), ["***"]);
  assert.doesNotMatch(redact(JSON.stringify(cloud.key)), /MII/);
});

Deno.test("a token is renewed before it expires", async () => {
  await using cloud = new Cloud();
  cloud.tokens.lifetime = 120;
  await cloud.scopeSeen({ credentials: cloud.key });
  await cloud.scopeSeen({ credentials: cloud.key });
  assert.equal(cloud.tokens.issued.length, 2);
});

Deno.test("a sign-in that gets no answer is tried again, and then fails as transient", async () => {
  const tokens = new TokenService();
  const ended = Promise.withResolvers();
  let unanswered = 1;
  await using server = Deno.serve(
    { hostname: "127.0.0.1", port: 0, onListen() {} },
    (request) => unanswered-- > 0 ? ended.promise.then(() => new Response()) : tokens.exchange(request),
  );
  const signIn = () =>
    serviceAccountClient(tokens.key(`http://127.0.0.1:${server.addr.port}`), ["read"], 1000).getAccessToken();
  try {
    assert.equal((await signIn()).token, tokens.issued.at(-1));
    unanswered = Infinity;
    await assert.rejects(signIn(), { message: /^cannot sign in to Google as reader.*timeout/, retryable: true });
  } finally {
    ended.resolve();
  }
});

Deno.test("BigQuery's and Storage's clients send the token", async () => {
  await using cloud = new Cloud();
  const [{ BigQuery }, { Storage }] = [await import("@google-cloud/bigquery"), await import("@google-cloud/storage")];
  const authClient = await cloud.auth({ credentials: cloud.key });
  const options = { authClient, projectId: "example", apiEndpoint: cloud.url };
  assert.equal((await new BigQuery(options).dataset("d").getMetadata())[0].scope, "read");
  const storage = new Storage({ ...options, useAuthWithCustomEndpoint: true });
  assert.equal((await storage.bucket("b").getMetadata())[0].scope, "read");
});

Deno.test("bad credentials get a fix, and are never quoted", async () => {
  await using cloud = new Cloud();
  for (
    const [options, message] of [
      [{ credentials: "keys/gone.json" }, /cannot read the Google key file keys\/gone.json \(ENOENT\)/],
      [{ credentials: btoa('{"private_key": "hunter22"}') }, /cannot read the Google key file \(/],
      [{ credentials: '{"private_key": "hunter22' }, /not a JSON object/],
      [{ credentials: { private_key: "hunter22" } }, /no valid client_email/],
      [{ credentials: { ...cloud.key, private_key: "hunter22" } }, /private_key of reader.* is damaged/],
      [{ credentials: { installed: { client_secret: "hunter22" } } }, /not a service account's key/],
      [{ credentials: cloud.key, accessToken: "hunter22" }, /keep one of them/],
    ]
  ) {
    const error = await cloud.auth(options).catch((error) => error);
    assert.match(describeError(error), message);
    assert.ok(error.fix && !error.message.includes("hunter22"));
  }
});

Deno.test("with no credentials anywhere, the error lists the ways to give them", async () => {
  using project = new TestProject();
  const script = `import { googleAuth } from "${import.meta.resolve("../../clients/google/credentials.ts")}";
    import { Environment } from "${import.meta.resolve("../../engine/base/env.ts")}";
    const root = Deno.env.get("CLOUDSDK_CONFIG");
    await googleAuth({}, ["read"], { root, resolve: new Environment(root).resolve })
      .catch((error) => console.log(error.message, error.fix));`;
  project.write("main.ts", script);
  const config = new URL("../../deno.json", import.meta.url).pathname;
  const { stdout } = await outputOf(new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--deny-net", "--config", config, project.path("main.ts")],
    env: { METADATA_SERVER_DETECTION: "none", GOOGLE_APPLICATION_CREDENTIALS: "", CLOUDSDK_CONFIG: project.root },
    stdout: "piped",
    stderr: "piped",
  }).spawn());
  assert.match(stdout, /found no Google credentials.*gcloud auth application-default login/);
});
