import assert from "node:assert/strict";
import { readdirSync, readFileSync, symlinkSync } from "node:fs";
import { join, resolve } from "node:path";
import { runTool } from "../servers/cache.ts";
import { CHECKOUT, outputOf, spawnCli, TestProject } from "../support/project.ts";

const init = (...args) => outputOf(spawnCli(["init", ...args]));

function task(cwd, args, env = {}) {
  const options = { cwd, env: { NO_COLOR: "1", ...env }, stdin: "null", stdout: "piped", stderr: "piped" };
  return outputOf(new Deno.Command(Deno.execPath(), { args: ["task", "--quiet", ...args], ...options }).spawn());
}

Deno.test("the starter materializes and passes its test through its own tasks", async () => {
  using p = new TestProject();
  const folder = p.path("a new/shop #1");
  const made = await init(folder);
  assert.match(made.stdout, /cd ".*shop #1"\n {2}deno task materialize/);
  assert.equal((await task(folder, ["materialize"])).code, 0);
  const { json } = await task(join(folder, "sql"), ["query", "--json", "select * from daily_sales order by date"]);
  assert.deepEqual(json, [
    { date: "2025-12-01", orders: 2, revenue: "104.50" },
    { date: "2025-12-02", orders: 2, revenue: "55.25" },
  ]);
  assert.match((await task(folder, ["test"])).stdout, /1 passed \| 0 failed/);
});

const TEMPLATES = {
  tiles: { built: "tile_global_kpis", vars: ["tiles_dir", "active_tiles_only", "min_tile_join_share"] },
  visits: { built: "visit_daily_funnel", vars: ["visits_dir"] },
  adobe: { built: "adobe_daily", vars: ["adobe_dir", "adobe_feed"] },
  ga4: { unconfigured: "ga4_daily_channels", vars: [] },
  sync: { built: "purchase_items", unconfigured: "products", vars: ["visits_dir"] },
};

for (const [template, { built, unconfigured, vars }] of Object.entries(TEMPLATES)) {
  Deno.test(`the ${template} template is that part of the bundled project, and runs`, async () => {
    using p = new TestProject({}, { env: { GA4_PROPERTY_ID: "", SHOP_POSTGRES_URL: "", SHOP_MONGO_URL: "" } });
    const { json: { files } } = await init(p.root, "--template", template, "--json");
    assert.ok(files.includes(`tests/${template}.test.ts`));
    for (const file of files.filter((name) => /^(assets|sql|checks|macros|samples)\//.test(name))) {
      assert.match(file, new RegExp(`/(${template}${template === "sync" ? "|visits" : ""})(_export)?[./]`));
      assert.deepEqual(readFileSync(p.path(file)), readFileSync(join(CHECKOUT, file)));
    }
    assert.deepEqual(Object.keys((await p.load()).vars), vars);
    const { of } = await p.build();
    if (built) assert.ok(of[built].rows > 0);
    if (unconfigured) assert.equal(of[unconfigured].status, "unconfigured");
    assert.match((await task(p.root, ["test"])).stdout, /ok \| [1-9]\d* passed \| 0 failed/);
  });
}

Deno.test("a new project names no path of this machine, and its clone works after one command", async () => {
  using p = new TestProject();
  const [shop, clone] = [p.path("shop"), p.path("a/colleague/shop")];
  await init(shop, "--template", "sync");
  const git = (...args) =>
    runTool("git", ["-c", "user.name=t", "-c", "user.email=t@example.com", ...args], { cwd: shop });
  await git("init", "--quiet");
  await git("add", ".");
  await git("commit", "--quiet", "--message", "Start");
  await git("clone", "--quiet", ".", clone);
  for (const file of (await git("ls-files")).trim().split("\n")) {
    const text = readFileSync(join(clone, file), "utf8");
    for (const path of [resolve(CHECKOUT), p.root, "file://", '"../']) {
      assert.ok(!text.includes(path), `${file}: ${path}`);
    }
  }
  assert.deepEqual(readFileSync(join(clone, ".env.example"), "utf8").match(/^\w+(?==$)/gm), [
    "BQ_DATASET",
    "BQ_PROJECT",
    "HEARTBEAT_URL",
    "SHOP_MONGO_URL",
    "SHOP_POSTGRES_URL",
    "SLACK_WEBHOOK_URL",
  ]);
  assert.match(readFileSync(join(clone, "README.md"), "utf8"), /^# shop\n[^]*## After a clone/);

  // The launcher starts in a subfolder, and env() must be the same class for the command and for the project.
  const args = ["run", "-A", "--no-config", join(CHECKOUT, "bin/headrace.ts"), "materialize", "--json"];
  const env = { SHOP_POSTGRES_URL: "", SHOP_MONGO_URL: "" };
  const { assets } = JSON.parse(await runTool(Deno.execPath(), args, { cwd: join(clone, "sql"), env }));
  assert.equal(assets.find(({ name }) => name === "products").status, "unconfigured");
  assert.equal((await task(clone, ["ls", "purchase_items"])).stdout, "purchase_items\n");
  assert.equal(await git("-C", clone, "status", "--porcelain"), "");
});

Deno.test("init writes nothing where it would overwrite", async () => {
  for (const [file, named] of [["sql/daily_sales.sql"], ["deno.json"], ["assets", "assets/orders.ts"]]) {
    using p = new TestProject({ [file]: "mine" });
    const before = readdirSync(p.root, { recursive: true });
    const { code, stderr } = await init(p.root);
    assert.equal(code, 2);
    assert.ok(stderr.includes(`${named ?? file}, so nothing was written`), stderr);
    assert.deepEqual(readdirSync(p.root, { recursive: true }), before);
    assert.equal(readFileSync(p.path(file), "utf8"), "mine");
  }
});

Deno.test("init adds to a folder that has other files, and keeps its .gitignore", async () => {
  using p = new TestProject({ "real/.gitignore": "mine", "real/notes.txt": "" });
  symlinkSync(p.path("real"), p.path("link"));
  const { json, stderr } = await init(p.path("link"), "--json");
  assert.equal(json.path, p.path("real"));
  assert.equal(readFileSync(p.path("real/.gitignore"), "utf8"), "mine");
  assert.match(stderr, /add \.headrace-link, \.headrace\/ and \.env to it/);
});

Deno.test("init refuses an unknown template, and a file as the folder", async () => {
  using p = new TestProject({ file: "" });
  const unknown = await init(p.path("new"), "--template", "tile");
  assert.deepEqual([unknown.code, readdirSync(p.root)], [2, ["file"]]);
  assert.match(unknown.stderr, /tiles, visits, adobe, ga4, sync/);
  const inFile = await init(p.path("file/new"));
  assert.equal(inFile.code, 2);
  assert.match(inFile.stderr, /file is not a folder/);
});

Deno.test("the command, and the scheduler's worker, see the imports that a project adds", async () => {
  using p = new TestProject();
  await init(p.root);
  const config = JSON.parse(readFileSync(p.path("deno.json"), "utf8"));
  p.write("deno.json", JSON.stringify({ ...config, imports: { ...config.imports, "@lib/": "./lib/" } }));
  p.write("lib/answer.ts", "export const answer = 42;");
  p.write(
    "assets/answers.ts",
    `import { asset } from "headrace";
    import { answer } from "@lib/answer.ts";
    console.log("loading");
    export const answers = asset({ name: "answers", columns: { answer: "int64" }, run: () => [{ answer }] });`,
  );
  const launcher = (...args) =>
    new Deno.Command(Deno.execPath(), {
      args: ["run", "-A", join(CHECKOUT, "bin/headrace.ts"), ...args, `--project=${p.root}`],
      stdout: "piped",
      stderr: "piped",
    }).spawn();
  const scheduler = launcher("schedule", "answers");
  let [log, stopped] = ["", false];
  for await (const text of scheduler.stderr.pipeThrough(new TextDecoderStream())) {
    log += text;
    if (stopped || !/built|"level":"error"/.test(log)) continue;
    scheduler.kill("SIGTERM");
    stopped = true;
  }
  assert.equal((await scheduler.status).code, 0, log);
  assert.deepEqual((await outputOf(launcher("query", "--json", "select * from answers"))).json, [{ answer: 42 }]);
});

Deno.test("a promise that a project leaves rejected is reported without a stack", async () => {
  using p = new TestProject({
    "assets/a.ts": 'Promise.reject(new Error("left behind")); await new Promise((done) => setTimeout(done, 500));',
  });
  const { code, stderr } = await p.cli("status");
  assert.deepEqual([code, stderr], [1, "error: left behind\n"]);
});
