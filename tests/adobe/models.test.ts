import assert from "node:assert/strict";
import { gunzipSync, gzipSync } from "node:zlib";
import { verify } from "../../engine/verify/shadow_build.ts";
import { generateAdobe } from "../../samples/generate/adobe.ts";
import { deliverFile, manifestText, rowBytes, tarGz } from "../../samples/generate/adobe_delivery.ts";
import { publicData, testNeeding } from "../support/needs.ts";
import { bundledProject } from "../support/project.ts";

const ADOBE = { select: ["tag:adobe"] };
const ownFeed = () => bundledProject({ vars: { adobe_dir: "feed", adobe_feed: "shop" } });

async function deliver(project, day, hits, lookups = {}) {
  const columns = [...new Set(hits.flatMap(Object.keys))];
  const tables = Object.entries({ column_headers: [columns], ...lookups }).map((
    [n, rows],
  ) => [`${n}.tsv`, rowBytes(rows)]);
  const [folder, name] = [project.path("feed"), `shop_2025-01-0${day}`];
  const rows = rowBytes(hits.map((hit) => columns.map((column) => hit[column])));
  const files = [
    deliverFile(folder, `${name}-lookup_data.tar.gz`, await tarGz(Object.fromEntries(tables))),
    deliverFile(folder, `01-${name}.tsv.gz`, gzipSync(rows), hits.length),
  ];
  project.write(`feed/${name}.txt`, manifestText(files));
}

/** `when` is a day of January 2025 and a time. */
const hit = (visitor, when, more = {}) => ({
  date_time: `2025-01-0${when}:00`,
  post_cust_hit_time_gmt: Date.parse(`2025-01-0${when}Z`) / 1000,
  post_visid_high: visitor,
  post_visid_low: 0,
  visit_num: 1,
  visit_start_time_gmt: 100,
  ...more,
});

async function assertEqualsFull(project) {
  await using session = await project.session();
  const compared = await verify(session, ADOBE);
  assert.deepEqual(compared.map(({ status }) => status), Array(7).fill("same"), JSON.stringify(compared));
}

testNeeding(["public-data"], "the public feed gives its published figures", async () => {
  using project = bundledProject({ vars: { adobe_dir: publicData("adobe-zwitchdev"), adobe_feed: "zwitchdev" } });
  await project.build(ADOBE);
  const clean = (condition) => `select count(*) from adobe_clean_hits where ${condition}`;
  const figures = {
    "select hits, visits, visitors, page_views from adobe_daily": [592, 357, 338, 555],
    "select count(*), sum(seconds_spent)::int from adobe_visits": [357, 24086],
    [clean("link_type = 'exit'")]: [27],
    [clean("link_type = 'download'")]: [10],
    [clean("browser = 'Google Chrome 43.0'")]: [326],
    "select split(page_name, '/')[-1], count(*) from adobe_clean_hits where is_page_view group by page_name order by 2 desc limit 1":
      ["rsitecatalyst-version-1-4-4-release-notes", 48],
    // The feed's own columns end with this one.
    "select ordinal_position from information_schema.columns where table_name = 'adobe_hits' and column_name = 'visit_start_time_gmt'":
      [294],
    "select count(*) from adobe_hits_browser": [195726],
    "select count(*) from adobe_hits_event": [1258],
    "select count(*) from adobe_hits_plugins": [3910],
    "select count(*), count(lookup_value_2) from adobe_hits_referrer_type": [9, 9],
    "select count(*), max(lookup_value) filter (lookup_key = '790'), max(lookup_value) filter (lookup_key = '910') from adobe_hits_languages":
      [489, "Türk", "Norwegian Bokmål"],
  };
  for (const [sql, expected] of Object.entries(figures)) assert.deepEqual(await project.values(sql), [expected], sql);
});

Deno.test("the sample is the generator's, and its days are what a plain count of its files gives", async () => {
  using project = bundledProject();
  await generateAdobe(project.path("generated"));
  const text = (path) => gunzipSync(Deno.readFileSync(project.path(path))).toString("latin1");
  const [headers] = /browser\tcolor\t.*/.exec(text("generated/sample_2025-12-01-lookup_data.tar.gz"));
  const hits = [...Deno.readDirSync(project.path("generated"))].filter(({ name }) => name.endsWith(".tsv.gz"))
    .flatMap(({ name }) => {
      assert.equal(text(`samples/data/adobe/${name}`), text(`generated/${name}`));
      return text(`generated/${name}`).replace(/\\./gs, "?").trimEnd().split("\n");
    })
    .map((line) => Object.fromEntries(line.split("\t").map((value, i) => [headers.split("\t")[i], value])));
  const counted = hits.filter((h) => h.exclude_hit === "0" && h.customer_perspective === "0" && h.hit_source === "1");
  assert.ok(counted.length < hits.length);
  const expected = Object.entries(Object.groupBy(counted, (h) => h.date_time.slice(0, 10))).sort().map(
    ([date, day]) => {
      const orders = day.filter((h) => h.post_event_list.startsWith("1,") && h.duplicate_purchase === "0");
      const lines = orders.flatMap((h) => [...h.post_product_list.matchAll(/;(\d+);(\d+)\.(\d\d)/g)]);
      return [
        date,
        day.length,
        new Set(day.map((h) => `${h.mcvisid} ${h.visit_num}`)).size,
        new Set(day.map((h) => h.mcvisid)).size,
        day.filter((h) => h.post_page_event === "0").length,
        orders.length,
        lines.reduce((sum, [, units]) => sum + Number(units), 0),
        lines.reduce((sum, [, , whole, cents]) => sum + Number(whole + cents), 0),
      ];
    },
  );

  const report = await project.build(ADOBE);
  assert.deepEqual(report.assets.flatMap(({ checks }) => checks).filter(({ status }) => status !== "passed"), []);
  assert.deepEqual(
    await project.values("select * replace ((revenue * 100)::int as revenue) from adobe_daily order by 1"),
    expected,
  );
  const pages = (await project.values("select distinct page_name from adobe_clean_hits")).flat();
  for (const page of ["Café menu", "Café – 10 €", "Size\tguide", "Terms\r\nof sale", "C:\\new\\"]) {
    assert.ok(pages.includes(page), page);
  }
});

Deno.test("exclusions, ids, labels, events and products follow Adobe's rules", async () => {
  using project = ownFeed();
  const keys = "browser os color connection_type country javascript language resolution ref_type visit_ref_type " +
    "first_hit_ref_type search_engine post_search_engine visit_search_engine carrier mobile_id";
  const ids = Object.fromEntries(keys.split(" ").map((column, index) => [column, index + 1]));
  const tables = "browser browser_type operating_systems operating_system_type color_depth connection_type country " +
    "javascript_version languages resolution referrer_type search_engines carrier mobile_attributes event";
  const lookups = Object.fromEntries(
    tables.split(" ").map((name) => [name, Object.values(ids).map((id) => [id, `${name} ${id}`])]),
  );
  const excluded = [{ exclude_hit: 1 }, { exclude_hit: 16 }, { customer_perspective: 1 }];
  await deliver(project, 1, [
    ...[...excluded, ...[5, 7, 8, 9].map((hit_source) => ({ hit_source }))].map((why) => hit("x", "1 08:00", why)),
    hit(1, "1 09:00", { post_visid_low: 23, hit_source: 6, post_page_url: "u", plugins: "12,3,99", ...ids }),
    hit(12, "1 10:00", {
      post_visid_low: 3,
      browser: 404,
      post_page_event: 100,
      post_event_list: "201=2.5,1,2",
      post_product_list: "Hats^;caps;Red^, big^^;3;29.97;201=1|202=a^=b;evar1=x,;Gift;1;0.03,;;;;,Books;Atlas",
    }),
    hit(5, "1 11:00", { post_event_list: "1", post_product_list: ";Again;1;500", duplicate_purchase: 1 }),
    hit(5, "1 12:00", { post_event_list: "11,201=1", post_product_list: ";Viewed;1;900", post_pagename: "p" }),
    hit(5, "1 13:00", { post_event_list: "1", post_product_list: ";Odd;two;$5", visit_start_time_gmt: 200 }),
  ], { ...lookups, plugins: [["00003", "Three"], ["00012", "Twelve"]] });
  const report = await project.build(ADOBE);

  assert.deepEqual(await project.query("select * replace (revenue::double as revenue) from adobe_daily"), [
    { date: "2025-01-01", hits: 5, visits: 4, visitors: 3, page_views: 2, orders: 2, units: 4, revenue: 30 },
  ]);
  const [labelled, unknown] = await project.query("from adobe_clean_hits order by date_time");
  assert.partialDeepStrictEqual(labelled, {
    browser: "browser 1",
    browser_type: "browser_type 1",
    operating_system: "operating_systems 2",
    operating_system_type: "operating_system_type 2",
    color_depth: "color_depth 3",
    connection_type: "connection_type 4",
    domain_country: "country 5",
    javascript_version: "javascript_version 6",
    language: "languages 7",
    resolution: "resolution 8",
    referrer_type: "referrer_type 9",
    visit_referrer_type: "referrer_type 10",
    first_hit_referrer_type: "referrer_type 11",
    search_engine: "search_engines 12",
    post_search_engine: "search_engines 13",
    visit_search_engine: "search_engines 14",
    carrier: "carrier 15",
    mobile_manufacturer: "mobile_attributes 16",
    plugins: "Twelve, Three",
  });
  assert.deepEqual([unknown.browser, unknown.link_type], [null, "custom"]);
  const ofOrder = "where visitor_id = '12:3' order by";
  assert.deepEqual(
    await project.values(`select event_id, event_name, event_value::double from adobe_events ${ofOrder} event_number`),
    [["201", null, 2.5], ["1", "event 1", null], ["2", "event 2", null]],
  );
  assert.deepEqual(
    await project.values(
      `select category, product, quantity, price::double, events, evars from adobe_products ${ofOrder} product_number`,
    ),
    [
      ["Hats;caps", "Red, big^", 3, 29.97, "201=1|202=a^=b", "evar1=x"],
      [null, "Gift", 1, 0.03, null, null],
      ["Books", "Atlas", null, null, null, null],
    ],
  );
  assert.deepEqual(report.of.adobe_products.checks.map(({ status, failures }) => [status, failures]), [["warned", 1]]);
});

Deno.test("a visit that crosses midnight and deliveries is one visit, built as a full build would", async () => {
  using project = ownFeed();
  const page = (number, name) => ({ visit_page_num: number, post_pagename: name });
  const order = { post_event_list: "1", post_product_list: ";Hat;2;10" };
  const visits = () =>
    project.values(
      "select date, entry_page, hits, seconds_spent, orders, revenue::int from adobe_visits where visitor_id = 'a:0'",
    );
  await deliver(project, 3, [
    hit("a", "3 00:01", page(3, "Basket")),
    hit("a", "3 00:05", { ...page(4, "Paid"), ...order }),
  ]);
  await deliver(project, 7, [hit("b", "7 12:00", { browser: 1 })], { browser: [[1, "Old name"]] });
  await project.build(ADOBE);
  assert.deepEqual(await visits(), [["2025-01-03", "Basket", 2, 240, 1, 10]]);

  await deliver(project, 2, [hit("a", "2 23:58", page(2, "Shoes")), hit("a", "2 23:50", page(1, ""))]);
  const late = await project.build(ADOBE);
  assert.deepEqual(await visits(), [["2025-01-02", "Shoes", 4, 900, 1, 10]]);
  assert.deepEqual(late.of.adobe_daily.partitions, ["2025-01-02"]);
  assert.ok(!late.of.adobe_visits.partitions.includes("2025-01-07"));

  // A label that changes rebuilds the days that use it. A visit of three days is not Adobe's, but still has one answer.
  const long = ["5 10:00", "6 10:00", "7 10:00"].map((when) => hit("c", when));
  await deliver(project, 8, long, { browser: [[1, "Old name"], [2, "Unused"]] });
  const odd = await project.build(ADOBE);
  assert.deepEqual(odd.of.adobe_clean_hits.partitions, ["2025-01-05", "2025-01-06", "2025-01-07"]);
  assert.ok(
    odd.assets.flatMap(({ checks }) => checks).some((c) =>
      c.name === "adobe_visits_hold_every_hit" && c.status === "warned"
    ),
  );
  await deliver(project, 9, [hit("c", "4 10:00")], { browser: [[1, "New name"]] });
  assert.deepEqual((await project.build(ADOBE)).of.adobe_clean_hits.partitions, ["2025-01-04", "2025-01-07"]);
  await assertEqualsFull(project);
});

Deno.test("the models work on a feed of one column", async () => {
  using project = ownFeed();
  await deliver(project, 1, [{ post_pagename: "Home" }, { post_pagename: "" }]);
  await project.build(ADOBE);
  assert.deepEqual(await project.values("select * replace (revenue::int as revenue) from adobe_daily"), [
    [null, 2, 0, 0, 1, 0, 0, 0],
  ]);
});
