import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import tar from "tar-stream";
import { disk } from "../../clients/storage/disk.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import { ChunkWriter } from "../../connectors/kit/chunks.ts";
import { tarGz } from "../../samples/generate/adobe_delivery.ts";
import { bytes, FeedProject, zip } from "./support.ts";

const BAD = "2025-01-02";
const PART = `01-shop_${BAD}.tsv.gz`;
const LOOKUPS = `shop_${BAD}-lookup_data.tar.gz`;
const row = (page) => [`${BAD} 10:00:00`, page];
const HEADERS = { "column_headers.tsv": bytes("date_time\tpage\n") };

function edit(project, name, change) {
  project.write(`feed/${name}`, change(Deno.readFileSync(project.path(`feed/${name}`))));
}

const editManifest = (project, from, to) =>
  edit(project, `shop_${BAD}.txt`, (content) => Buffer.from(content).toString().replace(from, to));

/** Gives the error that a flipped byte must cause. */
function flip(project, { name, md5 }, at) {
  let found;
  edit(project, name, (content) => {
    content[(at + content.length) % content.length] ^= 1;
    found = createHash("md5").update(content).digest("hex");
    return content;
  });
  return `${name}: expected the MD5 digest ${md5}, found ${found}`;
}

/** Each spoils a good delivery of two parts, and gives what the error must say. */
const DAMAGE = {
  "a flipped byte in the rows": (project, files) => flip(project, files[1], 20),
  "a flipped byte that gzip ignores": (project, files) => flip(project, files[2], 5),
  "a flipped byte in the lookups": (project, files) => flip(project, files[0], 40),
  "a flipped byte in a zip": async (project) => flip(project, (await project.deliver(BAD, { packing: "zip" }))[1], 60),
  "a flipped byte in a single file": async (project) =>
    flip(project, (await project.deliver(BAD, { layout: "single" }))[0], -6),
  "a missing part"(project, files) {
    project.remove(`feed/${files[2].name}`);
    return `02-shop_${BAD}.tsv.gz: the manifest lists it, but it is missing`;
  },
  "a part cut short"(project, files) {
    edit(project, PART, (content) => content.subarray(0, 30));
    return `${PART}: expected a size of ${files[1].size} bytes, found 30`;
  },
  "a wrong count for a file"(project) {
    editManifest(project, "Record-Count: 2", "Record-Count: 5");
    return `${PART}: expected 5 records, found 2`;
  },
  "a wrong total"(project) {
    editManifest(project, "Total-Records: 3", "Total-Records: 4");
    return `shop_${BAD}.txt: expected 4 records in total, found 3`;
  },
  "a manifest cut between blocks"(project) {
    editManifest(project, /Data-File: 02[^]*/, "");
    return `shop_${BAD}.txt: expected 2 Data-Files, found 1 listed`;
  },
  "a manifest cut in a block"(project) {
    editManifest(project, /Record-Count: 1$/, "");
    return `expected a number for Record-Count of 02-shop_${BAD}.tsv.gz, found none`;
  },
  "an empty manifest"(project) {
    editManifest(project, /[^]*/, "");
    return "expected Datafeed-Manifest-Version, found none";
  },
  "a huge manifest"(project) {
    editManifest(project, /$/, "\n".repeat(2 << 20));
    return "longer than the limit of 1048576 bytes";
  },
  "a part listed twice"(project, files) {
    project.manifest(BAD, [...files, files[1]]);
    return `it names ${PART} twice`;
  },
  async "a row with an extra field"(project) {
    await project.deliver(BAD, { rows: [row("a"), [...row("b"), "extra"]], lookups: { browser: [[2, "bad"]] } });
    return `${PART}, row 2: expected 2 fields, found 3`;
  },
  async "a value that its type cannot hold"(project) {
    await project.deliver(BAD, { rows: [["yesterday", "a"]] });
    return `${PART}, row 1: expected a time such as 2025-12-31 23:59:59 in date_time, found "yesterday"`;
  },
  "a single file with no hits": async (project) => {
    project.manifest(BAD, [project.file(`shop_${BAD}.tar.gz`, await tarGz(HEADERS), 1)]);
    return `shop_${BAD}.tar.gz: expected hit_data.tsv in it, found none`;
  },
  "a manifest that names a file outside the folder"(project, files) {
    Deno.renameSync(project.path(`feed/${PART}`), project.path(PART));
    project.manifest(BAD, [files[0], { ...files[1], name: `../${PART}` }]);
    return `it names "../${PART}", which is outside the feed's folder`;
  },
  async "a tar that names a file outside its folder"(project, files) {
    const archive = await tarGz({ ...HEADERS, [project.path("escaped")]: bytes("x") });
    project.manifest(BAD, [project.file(LOOKUPS, archive), files[1]]);
    return `${LOOKUPS} holds "${project.path("escaped")}", which is outside the archive's folder`;
  },
  "a zip that names a file outside its folder"(project, files) {
    project.manifest(BAD, [project.file("l.zip", zip({ ...HEADERS, "../escaped": bytes("x") })), files[1]]);
    return "l.zip cannot be unpacked: invalid relative path: ../escaped";
  },
  async "a link in a tar"(project, files) {
    const pack = tar.pack();
    pack.entry({ name: "browser.tsv", type: "symlink", linkname: project.path("secret") });
    pack.finalize();
    project.manifest(BAD, [project.file(LOOKUPS, gzipSync(await buffer(pack))), files[1]]);
    return `${LOOKUPS} holds "browser.tsv", which is a link`;
  },
  "a gzip past the limit"(project, files) {
    project.manifest(BAD, [files[0], project.file(PART, gzipSync(bytes("\t\n".repeat(60_000))), 60_000)]);
    return `${PART} unpacks to more than the limit of 100000 bytes`;
  },
  async "a tar past the limit"(project, files) {
    const archive = await tarGz({ ...HEADERS, a: Buffer.alloc(60_000), b: Buffer.alloc(60_000) });
    project.manifest(BAD, [project.file(LOOKUPS, archive), files[1]]);
    return `${LOOKUPS} unpacks to more than the limit of 100000 bytes`;
  },
  "a zip past the limit"(project, files) {
    project.manifest(BAD, [project.file("l.zip", zip({ ...HEADERS, a: Buffer.alloc(200_000) })), files[1]]);
    return "l.zip unpacks to more than the limit of 100000 bytes";
  },
};

Deno.test("a bad delivery is refused by name, publishes nothing and holds up no other", async (t) => {
  const model = { "sql/total.sql": "select count(*) as n from {{ ref('hits') }}" };
  using project = new FeedProject({ maxUnpackedBytes: 100_000 }, model);
  const deliver = () =>
    project.deliver(BAD, { parts: [[row("a"), row("b")], [row("c")]], lookups: { browser: [[2, "bad"]] } });
  for (const stamp of ["2025-01-01", "2025-01-03"]) {
    await project.deliver(stamp, { lookups: { browser: [[1, "good"]] } });
  }
  for (const [name, spoil] of Object.entries(DAMAGE)) {
    await t.step(name, async () => {
      const expected = await spoil(project, await deliver());
      const error = await project.failure();
      assert.ok(error.startsWith(`the delivery shop_${BAD} is refused: `) && error.includes(expected), error);
      const published =
        "select (from total), list(page order by page), (select list(lookup_value) from hits_browser) from hits";
      assert.deepEqual(await project.values(published), [[2, ["2025-01-01", "2025-01-03"], ["good"]]]);
      assert.ok(!existsSync(project.path("escaped")));
    });
  }
  await deliver();
  await project.build();
  assert.deepEqual(await project.values("from total"), [[5]]);
  assert.deepEqual(await project.labels(), { 1: "good", 2: "bad" });
});

Deno.test("a bad resend leaves the earlier delivery in place", async () => {
  using project = new FeedProject();
  await project.deliver(BAD, { rows: [row("first")] });
  await project.build();
  await project.deliver(BAD, { rows: [row("second"), ["short"]] });
  assert.match(await project.failure(), /row 2: expected 2 fields, found 1/);
  assert.deepEqual(await project.pages(), ["first"]);
});

Deno.test("a lookup that is built alone validates the delivery itself", async () => {
  using project = new FeedProject();
  await project.deliver("2025-01-01", { lookups: { browser: [[1, "good"]] } });
  await project.build();
  await project.deliver(BAD, { rows: [["short"]], lookups: { browser: [[2, "bad"]] } });
  await project.deliver("2025-01-03", { lookups: { browser: [[3, "good"]] } });
  const report = await project.materialize({ select: ["hits_browser"], only: true });
  assert.match(report.of.hits_browser.error, /row 1: expected 2 fields, found 1/);
  assert.deepEqual(await project.labels(), { 1: "good", 3: "good" });
});

Deno.test("validate: false ignores the manifest's figures, but not broken rows or archives", async () => {
  using project = new FeedProject({ validate: false });
  const files = await project.deliver(BAD, { rows: [row("edited")] });
  project.manifest(BAD, [files[0], { ...files[1], md5: "0", size: 1, records: 9 }]);
  await project.build();
  assert.deepEqual(await project.pages(), ["edited"]);
  await project.deliver(BAD, { rows: [[...row("a"), "extra"]] });
  assert.match(await project.failure(), /expected 2 fields, found 3/);
  await project.deliver(BAD);
  edit(project, PART, (content) => content.subarray(0, -12));
  assert.match(await project.failure(), /tsv.gz cannot be unpacked/);
  const [, part] = await project.deliver(BAD, { packing: "zip" });
  edit(project, part.name, (content) => (content[Buffer.from(content).indexOf("PK\x01\x02") + 16] ^= 1, content));
  assert.match(await project.failure(), /the checksum of 01-shop_2025-01-02.tsv is wrong/);
});

Deno.test("a delivery that turns out bad leaves none of the rows that were staged with its neighbours'", async () => {
  using project = new FeedProject();
  using restore = new DisposableStack();
  restore.adopt(ChunkWriter.fullRows, (rows) => ChunkWriter.fullRows = rows);
  ChunkWriter.fullRows = 4;
  const rows = (...pages) => pages.map(row);
  await project.deliver("2025-01-01", { rows: rows("", "", "", "", "a\tb") });
  await project.deliver(BAD, { parts: [rows(..."badbadbad"), [["short"]]] });
  await project.deliver("2025-01-03", { rows: rows(..."cdefg") });
  await project.deliver("2025-01-04", { columns: ["date_time", "other"], parts: [rows(..."badbad"), [["short"]]] });
  assert.equal((await project.failure()).match(/is refused/g).length, 2);
  assert.deepEqual(await project.pages(), ["a\tb", ..."cdefg", null, null, null, null]);
  assert.deepEqual(Object.keys((await project.query("from hits"))[0]), ["date_time", "page", "_delivery"]);
});

Deno.test("when storage fails midway, the deliveries before it are kept and not read again", async () => {
  using project = new FeedProject({ retryDelay: "1ms" });
  for (const stamp of ["2025-01-01", BAD]) await project.deliver(stamp);
  const parts = [];
  using restore = new DisposableStack();
  const read = restore.adopt(disk.read, (original) => disk.read = original);
  disk.read = (file, limit) => {
    if (file.name.startsWith("01-")) parts.push(file.name);
    // A part that fails is read once more, for its digest.
    if (file.name === PART && parts.length <= 3) throw new HeadraceError("the network is down", { retryable: true });
    return read(file, limit);
  };
  await project.build();
  assert.deepEqual(await project.pages(), ["2025-01-01", BAD]);
  assert.deepEqual(parts, ["01-shop_2025-01-01.tsv.gz", PART, PART, PART]);
});
