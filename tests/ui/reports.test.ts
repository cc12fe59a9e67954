import assert from "node:assert/strict";
import { pathToFileURL } from "node:url";
import { testNeeding } from "../support/needs.ts";
import { TestProject } from "../support/project.ts";
import { openBrowser } from "./browser.ts";
import { MARKUP, serve } from "./support.ts";

const DESCRIPTION = `**Ads** &amp; \`code\`, [docs](https://example.test/a), [bad](javascript:alert(1)) and
![picture](https://example.test/a.png) ${MARKUP}\n\n- one\n- two`;

/** Four days of adverts. On the last, the mean of the two rates is 30%, and the true rate is 14%. */
const ADS = {
  "assets/ads.ts": `import { files, rowsSatisfy } from "headrace";
export const ads = files({
  name: "ads", path: "in/*.csv", description: ${JSON.stringify(DESCRIPTION)}, partitionBy: { field: "day" },
  freshness: { warnAfter: "2d" }, checks: [rowsSatisfy("views > 0")],
});`,
  "in/1.csv": `day,site,views,clicks,users,cost
2025-03-01,a,100,10,40,1000.10
2025-03-02,a,100,10,50,1000.10
2025-03-03,a,200,46,70,1500.25
2025-03-04,a,90,9,30,500.10
2025-03-04,=<b>b</b>,10,5,8,0.20
`,
  "sql/by_site.sql": `{{ config(partition_by={'field': 'day'}, column_meta={
  'ctr': {'label': 'CTR', 'format': 'percent', 'ratio': ['clicks', 'views'], 'better': 'higher'},
  'views': {'additive': true}, 'clicks': {'additive': true},
  'cost': {'format': 'currency', 'currency': 'EUR', 'additive': true, 'better': 'lower'}
}, report_view={'title': 'Adverts', 'figures': ['ctr', 'views', 'cost', 'users'], 'last': 2, 'split_by': 'site'}) }}
select day, clicks / views as ctr, site, views, clicks, users, cast(cost as decimal(12,2)) as cost from {{ ref('ads') }}`,
  "sql/site_a.sql":
    `{{ config(report_view={'figures': 'users', 'date': 'day', 'last': 2}, refresh={'cron': '30 6 1 1 *', 'time_zone': 'Asia/Tokyo'}) }}
select day, users from {{ ref('ads') }} where site = 'a'`,
};

testNeeding(["chromium"], "reports", async (t) => {
  using p = new TestProject(ADS);
  await p.build();
  await using server = serve(p, { readOnly: true });
  await using browser = await openBrowser();
  const { page, sees, nodes } = browser;
  const follow = (name) => page.getByRole("link", { name, exact: true }).first().click();
  const headline = (name, text) => sees(`[data-figure=${name}]`, text);
  const download = async (index) => {
    const [file] = await Promise.all([
      page.waitForEvent("download"),
      page.getByRole("button", { name: "Download CSV" }).nth(index).click(),
    ]);
    return Deno.readTextFileSync(await file.path()).replace("\uFEFF", "");
  };

  await t.step("they come first, and say how fresh they are", async () => {
    await page.goto(server.url);
    await headline("ctr", /CTR\s*20\.0%\s*▲ 10\.0 pt from 10\.0%/);
    await headline("cost", /€2,000\.55\s*0\.0% from €2,000\.20/);
    await headline("users", "Its rows do not add up to a total");
    await headline("users", /on Mar\s4\s*30\s*▼ 40\.0% from 50 on Mar\s2/);
    await sees(".recency", /late\s*Data through Mar\s4, 2025, [\d,]+ days old\s*Built/);
    assert.equal(await page.getByRole("button", { name: /^Materialize/ }).count(), 0);
  });

  await t.step("a split, a range, CSV and lineage", async () => {
    await follow("Adverts");
    await sees(".breakdown tr", /^a\s*19\.0%\s*▲ 9\.0 pt\s*290\s*▲ 45\.0%\s*€2,000\.35.*30/);
    await sees(".breakdown th", "=<b>b</b>");
    assert.equal(
      await download(0),
      "Date,CTR,Views,Cost,Users\n2025-03-03,0.23,200,1500.25,70\n2025-03-04,0.14,100,500.3,\n",
    );
    assert.match(await download(1), /\n2025-03-04,'=<b>b<\/b>,0.5,10,0.2,8\n/);
    await page.getByLabel("From").fill("2025-03-04");
    await headline("ctr", /14\.0%\s*▼ 9\.0 pt from 23\.0%/);
    await sees("[data-figure=cost] .good", "▼ 66.7%");
    await page.getByLabel("From").fill("2025-03-09");
    await sees("[role=alert]", "starts on 2025-03-09, after it ends");
    await follow("7 days");
    await sees(".caveat", /not compared with the period before.*3 days with no data/);
    await headline("views", /^Views\s*500\s*$/);
    await follow("Lineage");
    await nodes(".lit", ["ads", "by_site"]);
  });

  await t.step("the Data tab draws the true rate, and formats it", async () => {
    await page.goto(`${server.url}#/assets/by_site/data`);
    await sees("figcaption", /^14\.0% 2025-03-04/);
    await sees(".rows td", /^23\.0%$/);
  });

  await t.step("Markdown is rendered, and nothing in it runs or loads", async () => {
    await page.goto(`${server.url}#/assets/ads`);
    await sees(".lead strong", "Ads");
    await sees(".lead li", "two");
    await sees(".lead", `Ads & code, docs, bad and picture ${MARKUP}`);
    const links = await page.locator(".lead a").evaluateAll((all) => all.map(({ href }) => href));
    assert.deepEqual(links, ["https://example.test/a", "https://example.test/a.png"]);
    assert.equal(await page.locator("main img, main script").count(), 0);
  });

  await t.step("a schedule gives its next run", async () => {
    await follow("Schedules");
    await sees("tbody tr", /site_a.*30 6 1 1 \* Asia\/Tokyo.*in .*\d{4}-12-31 21:30:00 UTC/);
  });

  await t.step("an exported report works from the disk, and holds no row or other report", async () => {
    const { code, stderr } = await p.cli("ui", "--export-reports", p.path("out"));
    assert.equal(code, 0, stderr);
    assert.doesNotMatch(Deno.readTextFileSync(p.path("out/site_a.html")), /Adverts|1500\.25|select day/);
    await page.goto(pathToFileURL(p.path("out/index.html")).href);
    await follow("Adverts");
    await sees(".recency", /late.*Exported/);
    await page.getByLabel("From").fill("2025-03-04");
    await headline("ctr", /14\.0%\s*▼ 9\.0 pt/);
    assert.match(await download(1), /^Date,Site,CTR/);
    await page.goto(pathToFileURL(p.path("out/site_a.html")).href);
    await headline("users", /30\s*▼ 40\.0%/);
  });

  await t.step("a held day is not fresh below the asset that holds it, and the page agrees with status", async () => {
    p.write("in/2.csv", "day,site,views,clicks,users,cost\n2025-03-03,c,0,0,0,0\n");
    await p.materialize();
    await page.goto(`${server.url}#/assets/by_site`);
    await page.getByRole("button", { name: "2025-03-03: blocked, 1 row" }).waitFor();
    await page.getByRole("button", { name: "2025-03-04: fresh, 2 rows" }).waitFor();
    await follow("Report");
    await sees("[role=alert]", "Figures for 2025-03-03 may be missing");
    await follow("Graph");
    const { stdout } = await p.cli("status");
    for (const [name, state] of Object.entries({ ads: "failed", by_site: "blocked" })) {
      await sees(`[data-asset=${name}] .word`, state);
      assert.match(stdout, new RegExp(`^${name} +${state} `, "m"));
    }
  });

  await t.step("at a phone's width, no view scrolls sideways", async () => {
    await page.setViewportSize({ width: 360, height: 740 });
    const views = {
      reports: ".headline",
      "reports/by_site": ".breakdown",
      "graph?asset=ads": ".column-list",
      assets: "tbody tr",
      "assets/ads": ".month",
      "assets/by_site/data": ".rows",
      runs: "tbody tr",
      schedules: "tbody tr",
    };
    for (const [view, selector] of Object.entries(views)) {
      await page.goto("about:blank");
      await page.goto(`${server.url}#/${view}`);
      await sees(selector);
      const overflow = await page.locator("html, main, .top .tabs, .card.flush")
        .evaluateAll((all) => Math.max(...all.map((one) => one.scrollWidth - one.clientWidth)));
      assert.equal(overflow, 0, view);
    }
    assert.deepEqual(browser.requests.filter((url) => url.includes("example.test")), []);
    assert.deepEqual(browser.errors, []);
  });
});
