import assert from "node:assert/strict";
import { join } from "node:path";
import { CHECKOUT, outputOf, TestProject } from "../support/project.ts";

const ORDERS = {
  "assets/orders.ts": `import { files } from "headrace";
    export const orders = files({ name: "orders", path: "*.csv", columns: { day: "date", n: "int64" },
      partitionBy: { field: "day" } });`,
  "a.csv": "day,n\n2025-01-02,10\n2025-01-03,20\n",
};
const LATER = ["b.csv", "day,n\n2025-01-04,30\n"];

const source = (value, options = "", imports = "") =>
  `import { asset } from "headrace"; ${imports}
  export const f = asset({ name: "f", deps: ["orders"], columns: { day: "date", n: "int64" },
    partitionBy: { field: "day" }, ${options}
    async *run({ read }) { let i = 0; for await (const o of read("orders")) yield { day: o.day, n: ${value} }; } });`;
const project = (...args) => new TestProject({ ...ORDERS, "assets/f.ts": source(...args) });
const numbers = async (p) => (await p.values("select n from f order by day, n")).flat();
const resultOf = ({ json }) => json.assets.find(({ name }) => name === "f");
const run = async (p, env) => resultOf(await outputOf(p.spawn(["materialize", "--json"], env)));

Deno.test("a function with no package and nothing declared keeps the code version of release 0.1.0", async () => {
  const imports = `import "node:path"; import type { ZodType } from "zod"; const sql = 'select 1 from "zod"';`;
  using p = project("o.n", "", imports);
  // As that release computes it.
  assert.equal((await p.load()).assets.get("f").codeVersion, "01b2b751ee1f0c31");
});

Deno.test('reads: "all" gives a function its whole parents', async () => {
  using whole = project("++i", 'reads: "all",');
  await whole.build();
  whole.write(...LATER);
  await whole.build();
  assert.deepEqual((await numbers(whole)).sort(), [1, 2, 3]);
});

Deno.test("the edit that states reads is no change of code, unless it widens what is read", async () => {
  const versionOf = async (options) => {
    using p = project("o.n", options);
    return (await p.load()).assets.get("f").codeVersion;
  };
  const plain = await versionOf("retries: 1,");
  assert.equal(await versionOf('retries: 1, reads: "partition",'), plain);
  assert.equal(await versionOf("reads: 'partition', retries: 1,"), plain);
  assert.equal(await versionOf('retries: 1,\n    reads: "partition",'), plain);
  assert.notEqual(await versionOf('retries: 1, reads: "all",'), plain);
  const append = 'write: { mode: "append" },';
  assert.equal(await versionOf(`${append} reads: "all",`), await versionOf(append));
});

Deno.test("a declared variable or file rebuilds every partition, and .env reaches the function", async () => {
  const rate = 'Deno.readTextFileSync(new URL("../rate.txt", import.meta.url))';
  using p = project(`o.n * Deno.env.get("TEST_FX") * ${rate}`, 'env: ["TEST_FX"], files: ["rate.txt"],');
  p.write("rate.txt", "1");
  assert.equal((await p.materialize()).of.f.status, "unconfigured");
  p.write(".env", "TEST_FX=2");
  await p.build();
  assert.deepEqual(await numbers(p), [20, 40]);
  p.write(".env", "TEST_FX=3");
  p.write(...LATER);
  await p.build();
  assert.deepEqual(await numbers(p), [30, 60, 90]);
  p.write("rate.txt", "10");
  await p.build();
  assert.deepEqual(await numbers(p), [300, 600, 900]);
  p.write("rate.txt", "10");
  assert.equal((await p.build()).of.f.status, "fresh");
});

Deno.test("a declared variable's value is masked in errors", async () => {
  using p = project('BigInt(Deno.env.get("TEST_KEY"))', 'env: ["TEST_KEY"],');
  p.write(".env", "TEST_KEY=open-sesame");
  assert.match((await p.materialize()).of.f.error, /Cannot convert \*\*\* to a BigInt/);
});

Deno.test("a declared file that is missing, or is a folder, is a fault of the project", async () => {
  using p = project("o.n", 'files: ["rates"],');
  await assert.rejects(
    p.load(),
    /f lists "rates" in files, but it does not exist\n {2}at assets\/f.ts:2\n {2}give the/,
  );
  p.write("rates/a.json", "");
  await assert.rejects(p.load(), /but it is not a file/);
});

/** The packages in the code version of `f`, from a process that resolves imports by the project's own deno.json. */
async function packagesIn(p) {
  p.write(
    "version.ts",
    `const { f } = await import("./assets/" + "f.ts");
    const [{ code }] = await f.compile({ root: import.meta.dirname, place: { file: "assets/f.ts" }, vars: {} });
    console.log(JSON.stringify(code.slice(4)));`,
  );
  const options = { args: ["run", "-A", "version.ts"], cwd: p.root, stdout: "piped", stderr: "piped" };
  const output = await outputOf(new Deno.Command(Deno.execPath(), options).spawn());
  assert.equal(output.code, 0, output.stderr);
  return output.json.map(([, name]) => name);
}

Deno.test("the code version covers packages imported by an import map, by npm: and through other files", async () => {
  const { imports } = JSON.parse(Deno.readTextFileSync(join(CHECKOUT, "deno.json")));
  const later = `const later = () => import("${imports.picomatch}");`;
  using p = project("o.n", "", `import "@/lib.ts"; import {\n parse, // it's (lazy)\n} from "y"; ${later}`);
  p.write("lib/lib.ts", `export * from "${imports.croner}";`);
  p.write("deno.json", JSON.stringify({ links: [CHECKOUT], imports: { "y": imports.yaml, "@/": "./lib/" } }));
  const pinned = [imports.croner, imports.picomatch, imports.yaml].map((name) => name.slice("npm:".length));
  assert.deepEqual(await packagesIn(p), pinned);
});

Deno.test("a new version in node_modules rebuilds a function, unless it appends", async () => {
  for (const [options, status] of [["", "unchanged"], ['write: { mode: "append" },', "fresh"]]) {
    using p = project("o.n", options, 'const later = () => import("rate");');
    const install = (version) => p.write("node_modules/rate/package.json", JSON.stringify({ name: "rate", version }));
    p.write("node_modules/rate/index.js", "");
    install("1.0.0");
    await run(p);
    assert.equal((await run(p)).status, "fresh");
    install("1.0.1");
    assert.equal((await run(p)).status, status);
  }
});

Deno.test("a run in another time zone is refused until TZ is declared, which rebuilds", async () => {
  const dayOfMonth = "new Date(o.day).getDate()";
  using p = project(dayOfMonth);
  await run(p, { TZ: "UTC" });
  p.write(...LATER);
  const { error } = await run(p, { TZ: "America/New_York" });
  assert.match(error, /time zone UTC, but this run is in America\/New_York\n.*f.ts:2\n {2}run with TZ=UTC/);
  assert.deepEqual(await numbers(p), [2, 3]);
  p.write("assets/f.ts", source(dayOfMonth, 'env: ["TZ"], batchSize: 1,'));
  await run(p, { TZ: "America/New_York" });
  assert.deepEqual(await numbers(p), [1, 2, 3]);
  await run(p, { TZ: "UTC" });
  assert.deepEqual(await numbers(p), [2, 3, 4]);
});

Deno.test("a function that cannot see the time zone runs in any", async () => {
  using p = project("o.n");
  await run(p, { TZ: "UTC" });
  p.write(...LATER);
  assert.deepEqual((await run(p, { TZ: "Asia/Tokyo" })).partitions, ["2025-01-04"]);
  assert.deepEqual(await numbers(p), [10, 20, 30]);
});
