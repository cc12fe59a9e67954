import assert from "node:assert/strict";
import { disk } from "../../clients/storage/disk.ts";
import { notNull } from "../../mod.ts";
import { tarGz } from "../../samples/generate/adobe_delivery.ts";
import { bytes, FeedProject } from "./support.ts";

const at = (day, page) => [`2025-01-0${day} 10:00:00`, page];
const DAILY = {
  "sql/daily.sql": "{{ config(partition_by={'field': 'date'}) }} " +
    "select cast(date_time as date) as date, count(*) as n from {{ ref('hits') }} group by 1",
};

/** The names of the files that a build opens. */
async function filesRead(project, request) {
  const [read, names] = [disk.read, []];
  disk.read = (file, limit) => (names.push(file.name), read(file, limit));
  try {
    await project.build(request);
  } finally {
    disk.read = read;
  }
  return names.sort();
}

Deno.test("a new delivery is added, a resent one replaces itself, and only their days are rebuilt", async () => {
  using project = new FeedProject({}, DAILY);
  for (const day of [1, 2, 3]) await project.deliver(`2025-01-0${day}`, { rows: [at(day, `own ${day}`)] });
  await project.build();
  await project.deliver("2025-01-04", { rows: [at(4, "own 4"), at(1, "late")] });
  assert.match(JSON.stringify((await project.status()).hits), /1 new delivery/);
  assert.deepEqual((await project.build()).of.daily.partitions, ["2025-01-01", "2025-01-04"]);
  await project.deliver("2025-01-04", { rows: [at(4, "own 4"), at(2, "later")] });
  assert.deepEqual((await project.build()).of.daily.partitions, ["2025-01-01", "2025-01-02"]);
  assert.deepEqual(await project.pages(), ["later", "own 1", "own 2", "own 3", "own 4"]);
});

Deno.test("an empty period loads, and clears what it replaces", async () => {
  using project = new FeedProject({ from: "2025-01-01" }, DAILY);
  project.manifest("2025-01-01", []);
  await project.build();
  assert.deepEqual(await project.values("from daily"), []);
  for (const stamp of ["2025-01-02", "2025-01-03"]) await project.deliver(stamp);
  await project.build();
  project.manifest("2025-01-02", []);
  await project.build();
  assert.deepEqual(await project.values("from daily"), [["2025-01-03", 1]]);
  assert.equal((await project.build()).of.hits.status, "fresh");
});

Deno.test("each file is read once for all assets, and never again", async () => {
  using project = new FeedProject({ lookups: ["browser", "event"] });
  const deliver = async (stamp, label) => {
    const files = await project.deliver(stamp, { lookups: { browser: [[1, label]], event: [[1, label]] } });
    return [...files.map(({ name }) => name), `shop_${stamp}.txt`].sort();
  };
  assert.deepEqual(await deliver("2025-01-01", "a"), await filesRead(project));
  assert.deepEqual(await filesRead(project), []);
  assert.deepEqual(await deliver("2025-01-02", "b"), await filesRead(project));
  // The same archive under a new name is only digested: to unpack it would be past this limit.
  project.define({ lookups: ["browser", "event"], maxUnpackedBytes: 100 });
  assert.deepEqual(await deliver("2025-01-03", "b"), await filesRead(project));
  await deliver("2025-01-01", "a");
  assert.deepEqual(await filesRead(project), ["shop_2025-01-01.txt"]);
  assert.deepEqual(await filesRead(project), []);
  assert.deepEqual(await project.labels("event"), { 1: "b" });
});

Deno.test("--force reads a range again, and --full-refresh drops what left the folder", async () => {
  using project = new FeedProject({ lookups: ["browser", "carrier"] });
  for (const day of [1, 2]) await project.deliver(`2025-01-0${day}`, { lookups: { browser: [[day, "x"]] } });
  await project.build();
  const read = await filesRead(project, { force: true, from: "2025-01-02", to: "2025-01-02" });
  assert.deepEqual(read.filter((name) => name.endsWith(".tsv.gz")), ["01-shop_2025-01-02.tsv.gz"]);
  project.remove("feed/shop_2025-01-01.txt");
  await project.build({ fullRefresh: true });
  assert.deepEqual([await project.pages(), await project.labels()], [["2025-01-02"], { 2: "x" }]);
  project.remove("feed/shop_2025-01-02.txt");
  assert.match(await project.failure({ fullRefresh: true }), /found nothing to load/);
  assert.deepEqual(await project.pages(), ["2025-01-02"]);
});

Deno.test("a day that a check holds back loads once it is resent", async () => {
  using project = new FeedProject({ checks: [notNull("page")] });
  await project.deliver("2025-01-01");
  await project.deliver("2025-01-02", { rows: [at(2, "")] });
  assert.match(await project.failure(), /1 bad row in 2025-01-02/);
  assert.deepEqual(await project.pages(), ["2025-01-01"]);
  await project.deliver("2025-01-02");
  await project.build();
  assert.deepEqual(await project.pages(), ["2025-01-01", "2025-01-02"]);
});

Deno.test("columns are mapped by name for each delivery, and new ones are added", async () => {
  using project = new FeedProject();
  await project.deliver("2025-01-01", { columns: ["page", "old"], rows: [["a", "gone"]] });
  await project.deliver("2025-01-02", { columns: ['a.b-c (d) [e] "f"', "Page"], rows: [["new", "b"]] });
  await project.build();
  await project.deliver("2025-01-03", { columns: ["page", "page", "_delivery"], rows: [["c", "twice", "theirs"]] });
  await project.build();
  const select = 'select page, old, "a.b-c (d) [e] ""f""", page_2, _delivery_2 from hits order by 1';
  assert.deepEqual(await project.values(select), [
    ["a", "gone", null, null, null],
    ["b", null, "new", null, null],
    ["c", null, null, "twice", "theirs"],
  ]);
});

Deno.test("well-known columns get types, ids stay text, and types overrides both", async () => {
  using project = new FeedProject({ types: { visit_num: "string", prop1: "int64" } });
  const hit = {
    date_time: "2025-03-09 02:30:00",
    hit_time_gmt: 1741505400,
    exclude_hit: 16,
    post_visid_high: "18446744073709551615",
    mcvisid: "00000000000000000010000000000000000002",
    browser: "0042",
    visit_num: "first",
    prop1: 7,
  };
  await project.deliver("2025-03-09", { columns: Object.keys(hit), rows: [Object.values(hit)] });
  await project.build();
  assert.deepEqual(await project.query("from hits"), [
    { ...hit, date_time: "2025-03-09T02:30:00", _delivery: "shop_2025-03-09" },
  ]);
});

Deno.test("columns keeps a subset, and widening it reads the deliveries again", async () => {
  using project = new FeedProject({ columns: ["page", "pgae"] });
  await project.deliver("2025-01-01", { columns: ["visit_num", "page", "more"], rows: [["not read", "a", "b"]] });
  assert.deepEqual((await project.build()).of.hits.warnings, ["shop_2025-01-01 lacks pgae, which read NULL"]);
  assert.deepEqual(await project.query("from hits"), [{ page: "a", pgae: null, _delivery: "shop_2025-01-01" }]);
  project.define({ columns: ["page", "more"], ensureColumns: ["hit_source"] });
  assert.deepEqual((await project.build()).of.hits.warnings, []);
  assert.deepEqual(await project.values("select page, more, typeof(hit_source) from hits"), [["a", "b", "BIGINT"]]);
});

Deno.test("lookups merge across deliveries, and the newest label wins in any order of arrival", async () => {
  using project = new FeedProject();
  const deliver = (day, ...browser) => project.deliver(`2025-01-0${day}`, { lookups: { browser } });
  await deliver(2, [1, "old"], [2, "dropped later"]);
  await deliver(3, [1, "between"]);
  await deliver(4, [1, "old"], [2, "dropped later"]);
  await deliver(5, [3, "first"], [3, "second"]);
  await project.build();
  assert.deepEqual(await project.labels(), { 1: "old", 2: "dropped later", 3: "second" });
  project.remove("feed");
  await deliver(6, [1, "new"]);
  await project.build();
  await deliver(1, [1, "oldest"], [4, "only here"]);
  await project.build();
  assert.deepEqual(await project.labels(), { 1: "new", 2: "dropped later", 3: "second", 4: "only here" });
});

Deno.test("every known lookup is an asset, with further columns where it has them", async () => {
  using project = new FeedProject({ lookups: undefined });
  const lookups = {
    referrer_type: [[1, "Inside", "internal"]],
    mobile_attributes: [[7, "Maker", "Phone", "", "OS"], [8, "Other"]],
    languages: [[1, "Bokmål"], [""], [2, bytes("T\xfcrk")], [3, "a\tb"], [4]],
  };
  await project.deliver("2025-01-01", { lookups });
  assert.equal((await project.build()).assets.length, 17);
  assert.deepEqual(await project.query("from hits_referrer_type"), [
    { lookup_key: "1", lookup_value: "Inside", lookup_value_2: "internal" },
  ]);
  assert.deepEqual(await project.values("from hits_mobile_attributes order by 1"), [
    ["7", "Maker", "Phone", null, "OS"],
    ["8", "Other", null, null, null],
  ]);
  assert.deepEqual(await project.labels("languages"), { 1: "Bokmål", 2: "Türk", 3: "a\tb", 4: null });
  assert.deepEqual(await project.labels("carrier"), {});
});

Deno.test("a load reports its progress in bytes, up to the total", async () => {
  using project = new FeedProject();
  const files = [...await project.deliver("2025-01-01"), ...await project.deliver("2025-01-02", { packing: "zip" })];
  await project.build();
  const total = files.reduce((sum, { size }) => sum + size, 0);
  const events = project.events.filter(({ unit }) => unit === "bytes");
  assert.ok(events.some(({ done }) => done > 0 && done < total));
  assert.deepEqual([events.at(-1).done, events.at(-1).total], [total, total]);
});

Deno.test("a feed of 1,200 columns loads within the default memory limit, delivery after delivery", async () => {
  // As many threads as the default limit allows on a larger machine.
  const config = 'import { defineConfig, duckdb } from "headrace";\n' +
    "export default defineConfig({ targets: { local: duckdb({ threads: 4 }) } });";
  using project = new FeedProject({}, { "headrace.config.ts": config });
  const columns = Array.from({ length: 1200 }, (_, index) => `evar${index}`);
  const rows = Array.from({ length: 2500 }, (_, row) => columns.map((_, index) => index % 109 ? "" : row));
  for (const stamp of ["2025-01-01", "2025-01-02"]) {
    await project.deliver(stamp, { columns, rows });
    await project.build();
  }
  assert.deepEqual(await project.values("select count(*), sum(evar1199::int)::int from hits"), [[5000, 2499 * 2500]]);
});

Deno.test("a lookup may end its lines in CRLF", async () => {
  using project = new FeedProject();
  const archive = await tarGz({
    "column_headers.tsv": bytes("page\r\n"),
    "browser.tsv": bytes("1\tone\r\n2\t\r\n\r\n"),
  });
  project.manifest("2025-01-01", [project.file("lookups.tar.gz", archive)]);
  await project.build();
  assert.deepEqual(await project.labels(), { 1: "one", 2: null });
});
