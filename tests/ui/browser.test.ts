import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { asset } from "../../mod.ts";
import { testNeeding } from "../support/needs.ts";
import { TestProject } from "../support/project.ts";
import { openBrowser } from "./browser.ts";
import { BAD_DAY, MARKUP, serve, SHOP } from "./support.ts";

testNeeding(["chromium"], "the page, from a first look to a failed check", async (t) => {
  using p = new TestProject(SHOP);
  await using server = serve(p);
  await using browser = await openBrowser();
  const { page, sees, nodes } = browser;
  const press = (name) => page.getByRole("button", { name, exact: true }).click();
  const follow = (name) => page.getByRole("link", { name, exact: true }).first().click();
  const transform = () => page.locator(".world").evaluate((world) => world.style.transform);

  await t.step("the graph: states, selection, search, pan and zoom", async () => {
    await page.goto(server.url);
    await nodes(".stale", ["apart", "daily", "orders", "total"]);
    await sees(".node[data-asset=daily]", "stale");
    const fitted = await transform();
    await page.mouse.move(60, 200);
    await page.mouse.down();
    await page.mouse.move(160, 260, { steps: 3 });
    await page.mouse.up();
    assert.notEqual(await transform(), fitted);
    await page.keyboard.press("+");
    assert.match(await transform(), /scale\(1\.25\)/);
    await page.keyboard.press("0");
    assert.equal(await transform(), fitted);

    await page.keyboard.press("/");
    await page.keyboard.type("+tag:shop");
    await nodes("", ["daily", "orders"]);
    await page.getByRole("searchbox").fill("amou");
    await nodes("", ["orders"]);
    await page.getByRole("searchbox").fill("+dayly");
    await sees(".empty", 'did you mean "daily"?');
    await page.goBack();
    await nodes("", ["apart", "daily", "orders", "total"]);
  });

  await t.step("a column's path lights up, and its link can be shared", async () => {
    await page.locator("[data-asset=total]").focus();
    await page.keyboard.press("Enter");
    await page.locator(".column-list a", { hasText: "all_time" }).click();
    await page.reload();
    await nodes(".lit", ["daily", "orders", "total"]);
    await nodes(".dim", ["apart"]);
    await sees(".node[data-asset=orders]", "amount");
    await sees(".tree", "sum(amount)");
    await page.goto(`${server.url}#/graph?asset=orders&column=note&direction=downstream`);
    await nodes(".lit", ["daily", "orders"]);
    await page.keyboard.press("Escape");
    await nodes(".dim", []);
  });

  await t.step("a range is planned, then materialized", async () => {
    await press("Materialize");
    await page.getByLabel("Selection").fill("daily");
    await page.getByLabel("To", { exact: true }).fill("2025-12-01");
    await sees(".plan", "2 of 2 assets would run");
    await press("Start run");
    await sees(".title .badge", "ok");
    await sees(".step-row", /daily\s*built\s*1 row/);
    assert.deepEqual(await p.values("select day, revenue::int from daily"), [["2025-12-01", 15]]);
  });

  await t.step("an asset's page", async () => {
    await p.build();
    await page.goto(`${server.url}#/assets/orders`);
    await sees(".lead", MARKUP);
    await sees(".facts", "shop team");
    await sees(".facts .badge", /late|on time/);
    await page.getByRole("button", { name: "2025-12-01: fresh, 2 rows" }).waitFor();
    await page.getByRole("link", { name: /: 3, built$/ }).waitFor();
    await follow("Data");
    await sees(".rows td", "<b>first</b>");
    await sees(".card p", /1 day with several rows has no total: amount is not declared additive/);
    await page.getByLabel("Aggregate").selectOption("max");
    await page.locator(".chart circle").nth(1).waitFor();
    await page.locator(".chart circle").first().hover();
    await sees("figcaption", /^10 2025-12-01/);
    assert.equal(await page.locator("main img, .rows b").count(), 0);
    await page.goto(`${server.url}#/assets/daily/sql`);
    await sees(".listing", "{{ ref('orders') }} group by 1");
  });

  await t.step("new rows make it stale, and fail a check", async () => {
    p.write("in/2.csv", BAD_DAY);
    await press("Look at the sources again");
    await sees(".note", /Stale: orders is stale ← orders: source changed/);
    await page.keyboard.press("m");
    await press("Start run");
    await sees(".title .badge", "failed");
    await sees(".check", "1 failing row in 2025-12-03");
    await follow("Open the asset");
    await page.getByRole("button", { name: /^2025-12-03: held/ }).waitFor();
    await follow("Checks");
    await sees(".check td", "confidential");
    await page.keyboard.press("g");
    await nodes(".bad", ["daily"]);
    await nodes(".blocked", ["total"]);
  });

  await t.step("a run that was started elsewhere is shown live", async () => {
    const gate = Promise.withResolvers();
    const run = async ({ log }) => (log(`halfway ${MARKUP}`), await gate.promise, []);
    p.options.definitions = [asset({ name: "slow", columns: { x: "int64" }, run })];
    const running = p.build({ select: ["slow"] });
    try {
      await follow("running");
      await sees(".step-row", /slow\s*running/);
      await sees(".log", `halfway ${MARKUP}`);
    } finally {
      gate.resolve();
      await running;
    }
    await sees(".step-row", /slow\s*built/);
  });

  await t.step("a run that was started elsewhere is cancelled, and found by the filter", async () => {
    const run = ({ signal }) => new Promise((_, reject) => signal.onabort = () => reject(signal.reason));
    p.options.definitions = [asset({ name: "endless", columns: { x: "int64" }, run })];
    const stop = new AbortController();
    const running = p.materialize({ select: ["endless"] }, { signal: stop.signal });
    try {
      await page.keyboard.press("r");
      await page.getByLabel("Filter runs").fill("endless");
      await page.locator("tbody tr:only-child", { hasText: "running" }).getByRole("link").click();
      await press("Cancel run");
      await sees(".title .badge", "cancelled");
    } finally {
      stop.abort();
      await running;
    }
    await page.goto(`${server.url}#/runs`);
    await page.getByLabel("Status").selectOption("failed");
    await sees("tbody tr:only-child", "materialize daily");
    await page.getByLabel("Filter runs").fill("slow");
    await sees(".empty", "No run matches");
    await page.getByLabel("Status").selectOption("ok");
    await page.locator("tbody tr:only-child a").click();
  });

  await t.step("a run that waits for the warehouse is listed, and cancelled before it starts", async () => {
    const here = page.url();
    {
      await using _writer = await p.session();
      await page.goto(`${server.url}#/assets/apart`);
      await sees("h1", "apart");
      await page.keyboard.press("m");
      await page.getByLabel("Rebuild what is fresh too").check();
      await press("Start run");
      await sees(".queued", "materialize apart");
      await press("Cancel run");
      // The row goes when its process has ended, and the warehouse is still held.
      await page.locator(".queued").waitFor({ state: "detached" });
    }
    await page.goto(here);
  });

  await t.step("dark, a broken project, and nothing from elsewhere", async () => {
    const ground = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    await page.emulateMedia({ colorScheme: "dark" });
    const dark = await ground();
    await page.keyboard.press("t");
    assert.ok(parseInt(dark.slice(4)) < 50 && parseInt((await ground()).slice(4)) > 200);
    p.write("sql/apart.sql", "select {{ nope }}");
    await sees("[role=alert]", "sql/apart.sql:1");
    p.remove("sql/apart.sql");
    await sees(".step-row", "slow");
    assert.deepEqual(browser.requests.filter((url) => !url.startsWith(server.url) && !url.startsWith("data:")), []);
    assert.deepEqual(browser.errors, []);
  });
});

testNeeding(["chromium"], "an export opens from the disk, and holds no data rows", async () => {
  using p = new TestProject({ ...SHOP, "in/2.csv": BAD_DAY, "sql/apart.sql": "select error('top' || 'secret') as x" });
  await p.materialize();
  assert.equal((await p.cli("ui", "--export", p.path("out"))).code, 0);
  assert.doesNotMatch(Deno.readTextFileSync(p.path("out/index.html")), /confidential|topsecret/);

  await using browser = await openBrowser();
  const { page, sees, nodes } = browser;
  const url = pathToFileURL(p.path("out/index.html")).href;
  await page.goto(`${url}#/graph?select=%2Bdaily&asset=daily&column=revenue`);
  await nodes(".lit", ["daily", "orders"]);
  await page.goto(`${url}#/assets/daily/checks`);
  await sees(".check", "1 failing row");
  assert.equal(await page.getByText(/^(Materialize|Data|Runs)$/).count(), 0);
  assert.deepEqual(browser.errors, []);
});

testNeeding(
  ["chromium"],
  "a thousand assets are grouped, and each group opens at a size that can be read",
  async () => {
    const model = (i) =>
      i < 50 ? "select 1 as x" : `select a.x from {{ ref('m${i - 50}') }} a, {{ ref('m${(i * 7) % (i - i % 50)}') }} b`;
    const file = (i) => [
      `sql/${i < 50 ? "staging" : "marts"}/m${i}.sql`,
      (i < 10 ? "{{ config(tags=['core']) }}" : "") + (i === 1 ? "select error('no') as x" : model(i)),
    ];
    using p = new TestProject(Object.fromEntries(Array.from({ length: 1000 }, (_, i) => file(i))));
    await p.materialize({ select: ["m0", "m1"] });
    await using server = serve(p);
    await using browser = await openBrowser();
    const { page, sees, nodes } = browser;
    const group = (name) => page.getByRole("link", { name });
    const narrowest = () =>
      page.locator(".node").evaluateAll((all) => Math.min(...all.map((node) => node.getBoundingClientRect().width)));
    await page.goto(server.url);
    await group("sql/staging, 50 assets: 1 failed, 48 stale, 1 fresh").waitFor();
    assert.equal(await page.locator(".edges > path").count(), 1);
    await group(/^sql\/marts, 950 assets/).click();
    await group(/^step 19, 50 assets/).click();
    await nodes("", Array.from({ length: 50 }, (_, i) => `m${950 + i}`));
    assert.ok(await narrowest() > 120);
    await page.keyboard.press("Escape");
    await group(/^step 1, 50 assets/).waitFor();
    await group("Tags").click();
    await group(/^core, 10 assets/).click();
    await nodes(".bad", ["m1"]);
    await page.goto(`${server.url}#/graph?asset=m120`);
    await sees(".crumbs", /sql\/marts.*step 2/);

    await page.goto(`${server.url}#/graph?group=none`);
    await sees(".node", "m999");
    const places = await page.locator(".node").evaluateAll((all) =>
      all.map(({ style }) => `${style.left} ${style.top}`)
    );
    assert.equal(new Set(places).size, 1000);
    assert.ok(await narrowest() > 120);
    await page.getByRole("searchbox").fill("1+m999");
    await nodes("", ["m999", "m949", "m343"]);
    assert.deepEqual(browser.errors, []);
  },
);

testNeeding(["chromium"], "an asset's page shows its strategy, and what stopped its proof", async () => {
  using p = new TestProject({
    ...SHOP,
    "sql/running.sql": `{{ config(partition_by={'field': 'day'}) }}
select day, sum(revenue) over (order by day) as revenue from {{ ref('daily') }}`,
  });
  await p.build();
  await using server = serve(p);
  await using browser = await openBrowser();
  await browser.page.goto(`${server.url}#/assets/daily`);
  await browser.sees("dd", /^by day$/);
  await browser.page.goto(`${server.url}#/assets/running`);
  await browser.sees(".page", /built whole, because the window of sum.*sql\/running.sql:2/s);
});
