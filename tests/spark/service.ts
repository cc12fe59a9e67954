import { parseAddress } from "../../clients/spark/address.ts";
import { Channel } from "../../clients/spark/channel.ts";
import { SparkSession } from "../../clients/spark/session.ts";
import { duckdb } from "../../warehouses/duckdb/mod.ts";
import { spark } from "../../warehouses/spark/mod.ts";
import { startSpark } from "../servers/spark.ts";
import { testNeeding } from "../support/needs.ts";
import { TestProject } from "../support/project.ts";

const MOD = new URL("../../warehouses/spark/mod.ts", import.meta.url).href;

/** `deno task test:spark` sets this. Without it, the tests that are marked as slow are left out. */
export const RUNS_ALL = Boolean(Deno.env.get("HEADRACE_TEST_SPARK_ALL"));

/** Each of these would change some result, were it to reach a session of Headrace's. */
const UNHELPFUL_SETTINGS = {
  "spark.sql.session.timeZone": "Asia/Tokyo",
  "spark.sql.ansi.enabled": "false",
  "spark.sql.caseSensitive": "true",
  "spark.sql.sources.partitionOverwriteMode": "dynamic",
  "spark.sql.chunkBase64String.enabled": "false",
  "spark.sql.legacy.sizeOfNull": "true",
  "spark.sql.legacy.exponentLiteralAsDecimal.enabled": "true",
};

let url;

/** One server for all Spark tests, which are therefore parts of one file. */
export function sharedUrl() {
  return url ??= Deno.env.get("HEADRACE_TEST_SPARK_URL") ??
    startSpark({ settings: UNHELPFUL_SETTINGS }).then((server) => server.url);
}

/** The text of a headrace.config.ts whose one target has these options. */
export function configFor(options) {
  return `import { spark } from "${MOD}";\nexport default { targets: { prod: spark(${JSON.stringify(options)}) } };`;
}

export function bindTarget(options) {
  return spark(options).bind({ root: ".", resolve: (value) => value, memoryTarget: duckdb({ path: ":memory:" }) });
}

/** A new schema's name, and a session that stands for someone else's. Disposing of it drops all that was made. */
export async function newSchema() {
  const options = { url: await sharedUrl(), schema: `test_${crypto.randomUUID().slice(0, 8)}` };
  const stack = new AsyncDisposableStack();
  const channel = stack.adopt(new Channel(parseAddress(options.url)), (channel) => channel.close());
  const session = stack.use(new SparkSession(channel));
  /** Rows as arrays. `$` stands for the schema. */
  const sql = async (text) =>
    (await session.query(text.replaceAll("$.", `${options.schema}.`))).rows.map(Object.values);
  stack.defer(async () => {
    for (const [name] of await sql(`show schemas like '${options.schema}*'`)) await sql(`drop schema ${name} cascade`);
  });
  return {
    options,
    channel,
    session,
    sql,
    stack,
    tables: async () => (await sql(`show tables in ${options.schema}`)).map(([, name]) => name).sort(),
    async open(more, mode = "write") {
      const warehouse = await bindTarget({ ...options, ...more }).open({ mode, wait: true });
      let closed;
      const close = warehouse.close.bind(warehouse);
      warehouse.close = () => closed ??= close();
      return stack.adopt(warehouse, warehouse.close);
    },
    project: (files = {}, projectOptions = {}, more = {}) =>
      stack.use(
        new TestProject({ "headrace.config.ts": configFor({ ...options, ...more }), ...files }, projectOptions),
      ),
    [Symbol.asyncDispose]: () => stack.disposeAsync(),
  };
}

/** Registers a test that gets a schema of its own. */
export function test(name, run, needs = []) {
  testNeeding(["spark", ...needs], `spark: ${name}`, async () => {
    await using schema = await newSchema();
    await run(schema);
  });
}

export function slowTest(name, run, needs = []) {
  if (RUNS_ALL) test(name, run, needs);
}
