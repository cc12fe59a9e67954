import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { bigquery } from "../../warehouses/bigquery/mod.ts";
import { duckdb } from "../../warehouses/duckdb/mod.ts";
import { startBigQuery } from "../servers/bigquery.ts";
import { startAnalyser } from "../servers/zetasql.ts";
import { testNeeding } from "../support/needs.ts";
import { TestProject } from "../support/project.ts";
import { startProxy } from "./proxy.ts";
import { fetchAnew } from "../servers/server.ts";

const MOD = new URL("../../warehouses/bigquery/mod.ts", import.meta.url).href;

let servers;

/** One emulator and one analyser for all tests of a file. */
export function sharedServers() {
  return servers ??= Promise.all([startBigQuery(), startAnalyser()]);
}

export function newDatasetName() {
  return `headrace_test_${crypto.randomUUID().slice(0, 8)}`;
}

/** The text of a headrace.config.ts whose one target has these options. */
export function configFor(options, vars = {}) {
  return `import { bigquery } from "${MOD}";
export default { targets: { prod: bigquery(${JSON.stringify(options)}) }, vars: ${JSON.stringify(vars)} };`;
}

export function openTarget(options, mode = "write") {
  const context = { root: ".", resolve: (value) => value, memoryTarget: duckdb({ path: ":memory:" }) };
  return bigquery(options).bind(context).open({ mode, wait: true });
}

/**
 * A new dataset on the emulator, behind a proxy of its own. Disposing of it fails the test if anything was sent that
 * Google would have refused.
 */
export async function emulatedDataset(proxyOptions) {
  const [emulator, analyser] = await sharedServers();
  const proxy = await startProxy(emulator, analyser, proxyOptions);
  const { project } = emulator;
  const dataset = newDatasetName();
  const options = { project, dataset, location: "EU", apiEndpoint: proxy.apiEndpoint, accessToken: proxy.token };
  /** Calls the emulator itself, as someone else would. */
  const rest = async (path, method, body) => {
    const init = { method, headers: { "content-type": "application/json" }, body: JSON.stringify(body) };
    const text = await (await fetchAnew(`${emulator.apiEndpoint}/bigquery/v2/projects/${project}/${path}`, init))
      .text();
    return text && JSON.parse(text);
  };
  return {
    proxy,
    options,
    emulator,
    rest,
    relation: (name) => `\`${project}.${dataset}.${name}\``,
    table: (name) => rest(`datasets/${dataset}/tables/${name}`),
    tables: async () => ((await rest(`datasets/${dataset}/tables`)).tables ?? []),
    create: (more) => rest("datasets", "POST", { datasetReference: { datasetId: dataset }, location: "EU", ...more }),
    /** Rows as arrays of text, read past the code under test. Tables go by their bare names. */
    async sql(query) {
      const defaultDataset = { projectId: project, datasetId: dataset };
      const reply = await rest("queries", "POST", { query, defaultDataset, useLegacySql: false, timeoutMs: 600_000 });
      if (reply.error) throw new Error(reply.error.message);
      return (reply.rows ?? []).map(({ f }) => f.map(({ v }) => v));
    },
    /** The text of a service account's key, which the proxy exchanges for its token. */
    key: () =>
      JSON.stringify({
        type: "service_account",
        client_email: "runner@test-project.iam.gserviceaccount.com",
        private_key: generateKeyPairSync("rsa", { modulusLength: 2048 }).privateKey.export({
          type: "pkcs8",
          format: "pem",
        }),
        token_uri: `${proxy.apiEndpoint}/token`,
      }),
    open: (more, mode) => openTarget({ ...options, ...more }, mode),
    project: (files = {}, projectOptions = {}, more = {}) =>
      new TestProject({ "headrace.config.ts": configFor({ ...options, ...more }), ...files }, projectOptions),
    async [Symbol.asyncDispose]() {
      await proxy[Symbol.asyncDispose]();
      // The emulator goes through all of its tables to find one, so those left behind would slow every later test.
      for (const { datasetReference: { datasetId } } of (await rest("datasets?all=true")).datasets ?? []) {
        if (datasetId.includes(dataset)) await rest(`datasets/${datasetId}?deleteContents=true`, "DELETE");
      }
      // Printed, since the test's own failure would hide an error that is thrown here.
      for (const violation of proxy.violations) console.error(violation);
      assert.equal(proxy.violations.length, 0, "Google would have refused the calls above");
    },
  };
}

/** Registers a test that gets a dataset of its own. */
export function test(name, run, needs = []) {
  testNeeding(["bigquery", ...needs], name, async () => {
    await using dataset = await emulatedDataset();
    await run(dataset);
  });
}
