import assert from "node:assert/strict";
import * as fc from "fast-check";
import { openLevel } from "../../ui/page/groups.ts";

Deno.test("whatever the folders and tags, each asset is reached once, through screens of a bounded size", () => {
  const shapes = fc.tuple(fc.integer({ min: 2, max: 400 }), ...Array(4).fill(fc.constantFrom(1, 2, 7, 100, 400)));
  fc.assert(
    fc.property(shapes, fc.constantFrom("folder", "tag"), ([size, folders, tags, prefixes, chain], grouping) => {
      const nameOf = (i) => `p${i % prefixes}_${i}`;
      const assets = Array.from({ length: size }, (_, i) => ({
        name: nameOf(i),
        file: `sql/${"deep/".repeat(i % folders % 3)}f${i % folders}/${nameOf(i)}.sql`,
        tags: i % tags > 0 ? [`t${i % tags}`, "all"] : [],
        parents: i % chain > 0 ? [nameOf(i - 1)] : [],
      }));
      const reached = (labels) => {
        const level = openLevel(assets, grouping, { labels, most: 24 });
        assert.ok((level.groups ?? level.assets).length <= 48 && labels.length < 8);
        return level.groups?.flatMap(({ label }) => reached([...labels, label])) ??
          level.assets.map(({ name }) => name);
      };
      assert.deepEqual(reached([]).sort(), assets.map(({ name }) => name).sort());
    }),
    { seed: 1, numRuns: 25 },
  );
});
