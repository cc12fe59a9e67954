import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync, zstdCompressSync } from "node:zlib";
import { FilesProject, fixture, rowsByFile, zipOf } from "./support.ts";

const ITEMS = [{ id: 1, name: 'a]"}' }, { id: 2, name: "b" }];
const ROWS = ITEMS.map(Object.values);

Deno.test("records that are wrapped in an object load whole", async () => {
  const padding = "x".repeat(1 << 20);
  const contents = {
    "ragged.json": `{"count":2,"items":[${ITEMS.map((item) => JSON.stringify(item)).join(",\n")}]}`,
    "indented.json": JSON.stringify({ links: [{ rel: "next" }], data: ITEMS, total: 2 }, null, 2),
    "deep.json": JSON.stringify({ status: "ok", response: { docs: ITEMS } }),
    "any key.json": JSON.stringify({ people: ITEMS }),
    "long.json.gz": gzipSync(JSON.stringify({ message: padding, results: ITEMS })),
  };
  for (const columns of [undefined, { id: "int64", name: "string" }]) {
    using p = new FilesProject({ ...contents, "none.json": '{"count": 0, "items": []}' }, { columns });
    const rowsOf = await rowsByFile(p);
    for (const name of Object.keys(contents)) assert.deepEqual(rowsOf(name), ROWS, name);
    assert.deepEqual([rowsOf("none.json"), await p.rejects()], [[], []]);
  }
  const feature = { type: "Feature", properties: { n: 1 }, geometry: null };
  using geo = new FilesProject({
    "a.geojson": JSON.stringify({ type: "FeatureCollection", id: 1, features: [feature] }),
  });
  await geo.run();
  assert.deepEqual(await geo.rows(), [["Feature", '{"n":1}', null]]);
});

Deno.test("an object that is a record stays one row, and recordsPath says otherwise", async () => {
  const order = JSON.stringify({ order_id: 7, items: ITEMS });
  using p = new FilesProject({ "a.json": order });
  assert.match((await p.run()).warnings.join(), /loaded as one row.*"recordsPath" to "items"/);
  assert.deepEqual((await p.rows())[0][0], 7);

  using pages = new FilesProject({ "a.jsonl": `{"page": ${order}}\n{"page": {"items": [{"id": 3}]}}\n` });
  pages.define({ recordsPath: "page.items" });
  await pages.run();
  assert.deepEqual(await pages.rows(), [...ROWS, [3, null]]);
  using wrong = new FilesProject({ "a.json": order }, { recordsPath: "item" });
  assert.match(await wrong.failure(), /no array at "item".*set "recordsPath" to "items"/s);

  for (const options of [{ recordsPath: "" }, { columns: { items: "json" } }]) {
    using whole = new FilesProject({ "a.json": '{"items": [{"id": 1},\n{"id": 2}]}' }, options);
    await whole.run();
    assert.deepEqual(await whole.rows(), [['[{"id":1},{"id":2}]']]);
  }
  using cut = new FilesProject({ "a.json": '{"items": [\n{"id": 1},\n{"id": 2},\n{"id"' });
  await cut.run();
  assert.deepEqual((await cut.rejects()).map((reject) => reject.slice(1, 3)), [[4, "the JSON is cut off"]]);
});

const CSV = "id,name\n1,a\n2,b\n";
const FRAMES = [
  Buffer.from("502a4d180100000000", "hex"),
  zstdCompressSync("id,name\n1,a\n"),
  zstdCompressSync("2,b\n"),
];

Deno.test("zip, Zstandard and bzip2 are read, with every member, frame and stream", async () => {
  const contents = {
    "a.csv.zst": Buffer.concat(FRAMES),
    "b.csv.bz2": fixture("two_streams.csv.bz2"),
    "c.zip": zipOf({
      "README.txt": "Read me",
      "__MACOSX/._1.csv": "\0",
      "x/1.csv": "id,name\n1,a\n",
      "x/2.jsonl.gz": gzipSync('{"id": 2, "name": "b"}\n'),
    }),
    "no extension": zstdCompressSync(CSV),
  };
  using p = new FilesProject(contents);
  const rowsOf = await rowsByFile(p);
  for (const name of Object.keys(contents)) assert.deepEqual(rowsOf(name).sort(), [[1, "a"], [2, "b"]], name);
  assert.ok(p.wentDirect);
  Deno.utimeSync(p.path("in/c.zip"), 1e9, 1e9);
  assert.equal((await p.run()).status, "fresh");

  using chosen = new FilesProject({ "a.zip": zipOf({ "d/data.csv": `${CSV}3\n`, "meta.csv": "key\nv\n" }) });
  assert.match(await chosen.failure(), /shares no column.*at in\/a\.zip\/meta\.csv.*"members"/s);
  chosen.define({ members: "data*.csv" });
  await chosen.run();
  assert.deepEqual(await chosen.rejects(), [["in/a.zip", 4, "in d/data.csv: expected 2 cells, found 1", "3"]]);
});

Deno.test("a packed file that is cut short, damaged or past the limit loads nothing", async () => {
  const large = `id\n${"1\n".repeat(5e6)}`;
  const damaged = zipOf({ "a.csv": CSV });
  damaged[damaged.lastIndexOf("PK\x01\x02") + 16] ^= 1;
  const limit = /unpacks to more than the limit of 1,000,000 bytes.*"maxUnpackedBytes"/s;
  for (
    const [content, message] of [
      [Buffer.concat(FRAMES).subarray(0, -2), /zstd is damaged or cut short/],
      [fixture("two_streams.csv.bz2").subarray(0, -12), /bzip2 is damaged or cut short/],
      [zipOf({ "a.csv": CSV }).subarray(0, -9), /zip is damaged or cut short/],
      [damaged, /checksum of a\.csv is wrong/],
      [zipOf({ "a.pdf": "%PDF" }), /holds no data file; it has a\.pdf/],
      [zipOf({ "a.zip": zipOf({ "a.zip": zipOf({ "a.zip": zipOf({ "a.csv": CSV }) }) }) }), /packed more than 3 times/],
      [zstdCompressSync(large), limit],
      [fixture("ten_megabytes.csv.bz2"), limit],
      [zipOf({ "a.csv": large }), limit],
      [gzipSync(large), limit],
    ]
  ) {
    using p = new FilesProject({ a: content }, { maxUnpackedBytes: 1e6 });
    assert.match(await p.failure(), message);
  }
});

Deno.test("by default a small file may not unpack to gigabytes", async () => {
  const frame = zstdCompressSync(Buffer.alloc(1 << 24, "0"));
  using p = new FilesProject({ "a.csv.zst": Buffer.concat(Array(100).fill(frame)) });
  assert.match(await p.failure(), /unpacks to more than the limit of 268,435,456 bytes/);
});

Deno.test("a row whose formula sums its own column is a total, and a running total is not", async () => {
  using p = new FilesProject({ "a.xlsx": fixture("sums.xlsx") });
  await p.run();
  assert.deepEqual(await p.rows(), [["a", 1, 1], ["b", 2, 3]]);
  assert.deepEqual((await p.rejects()).map((reject) => reject.slice(1, 3)), [[4, "it is a row of totals"]]);
});

// The expected values are those that make_fixtures.py gave to XlsxWriter and openpyxl.
Deno.test("a sheet is read by name, below its titles, with dates, leading zeros and stored results", async () => {
  using p = new FilesProject({ "a.xlsx": fixture("report.xlsx"), "~$a.xlsx": "a lock" }, { sheet: "Orders" });
  await p.run();
  assert.deepEqual(Object.keys(await p.types()).join(), "zip,code,day,at,price,doubled,share,paid,opens,note");
  assert.deepEqual(await p.rows(), [
    ["00501", "007", "2025-03-14", "2025-03-14T15:04:05Z", "1.125", "2.25", "0.25", true, "09:30:00", "a <b> & c"],
    ["12345", "120", "1900-02-28", "2025-03-04T00:00:00Z", "1234.500", "2469.00", "0.75", false, "17:00:10", "d\r\ne"],
  ]);
  assert.deepEqual((await p.rejects()).map((reject) => reject.slice(1, 3)), [
    [7, "it is a row of totals"],
    [9, "it is a note below the table"],
  ]);

  using other = new FilesProject({ "a.xlsx": fixture("report.xlsx") }, { sheet: "Order" });
  assert.match(await other.failure(), /no sheet "Order"; it has "About", "Orders"/);
  other.define({});
  assert.match((await other.run()).warnings.join(), /the sheet "About" is read, and not "Orders"/);
  other.define({ sheet: "Orders", decimalMark: ",", columns: { price: "float64", opens: "time" } });
  await other.run({ fullRefresh: true });
  assert.deepEqual(await other.rows(), [[1.125, "09:30:00"], [1234.5, "17:00:10"]]);
});

Deno.test("a workbook's 1904 dates are read, and errors and formulas without a result are rejected", async () => {
  const columns = { day: "date", took: "string", n: "float64" };
  using p = new FilesProject({ "a.xlsx": fixture("from_1904.xlsx") }, { columns, maxRejects: 2 });
  await p.run();
  assert.deepEqual(await p.rows(), [["2025-03-14", "27:30:00", 1e-7]]);
  assert.match((await p.rejects()).join("|"), /3,the formula in C3 has no stored value.*\|.*4,.*cannot hold "#N\/A"/);
});
