import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import tar from "tar-stream";
import { FilesProject, fixture } from "./support.ts";

/** The tables of fixtures/make_delta_tables.py, below `in`. */
async function sparkTables() {
  const archive = tar.extract();
  archive.end(gunzipSync(fixture("spark_delta.tar.gz")));
  const contents = {};
  for await (const entry of archive) {
    const bytes = await buffer(entry);
    if (entry.header.type === "file") contents[entry.header.name] = bytes;
  }
  return { p: new FilesProject(contents), expected: JSON.parse(contents["expected.json"]) };
}

Deno.test("files() reads deletion vectors, mapped and widened columns, and every kind of checkpoint as Spark does", async () => {
  const { p, expected } = await sparkTables();
  using _ = p;
  const load = (name) => (p.define({ path: `in/${name}` }), p.run());
  for (const name of ["by_id", "by_name"]) {
    await load(name);
    assert.deepEqual(await p.values(expected[name].sql), expected[name].rows, name);
  }
  const nests = await p.values("select nest from t order by id");
  assert.deepEqual(nests.map(([nest]) => JSON.parse(nest)), expected.by_name.nest);

  // The last commit changes nothing but one file's deletion vector, and deletes one row.
  const last = "in/vectors/_delta_log/00000000000000000003.json";
  Deno.renameSync(p.path(last), p.path("aside"));
  await load("vectors");
  assert.deepEqual(await p.values("select count(*) - 1 from t"), [[expected.vectors.rows[0][0]]]);
  Deno.renameSync(p.path("aside"), p.path(last));
  await p.run();
  assert.deepEqual(await p.values(expected.vectors.sql), expected.vectors.rows);

  for (const name of readdirSync(p.path("in/vectors")).filter((name) => name.endsWith(".bin"))) {
    const bytes = Deno.readFileSync(p.path(`in/vectors/${name}`));
    p.write(`in/vectors/${name}`, bytes.with(100, bytes[100] ^ 1));
  }
  assert.match(
    (await p.materialize({ force: true })).of.t.error,
    /deletion vector cannot be read: its checksum is wrong/,
  );
  p.define({ path: "in/variant" });
  assert.match(await p.failure(), /needs the feature "variantType.*", which Headrace cannot read/);
});
