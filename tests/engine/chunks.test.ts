import assert from "node:assert/strict";
import * as fc from "fast-check";
import { ChunkWriter } from "../../connectors/kit/chunks.ts";
import { TestProject } from "../support/project.ts";

Deno.test("files are cut at whole row groups and lose no line, whatever blocks the lines come in", () => {
  using project = new TestProject();
  using restore = new DisposableStack();
  restore.adopt(ChunkWriter.fullRows, (rows) => ChunkWriter.fullRows = rows);
  ChunkWriter.fullRows = 5;
  const line = fc.constantFrom("\n", "a\n", "é\tlonger\n");
  fc.assert(
    fc.property(fc.array(fc.array(line, { maxLength: 12 })), (blocks) => {
      using writer = new ChunkWriter(project.path("."), "header\n");
      const full = blocks.flatMap((lines) => writer.write(new TextEncoder().encode(lines.join("")), lines.length));
      const lines = blocks.flat();
      const expected = Array.from(
        { length: Math.floor(lines.length / 5) + 1 },
        (_, index) => `header\n${lines.slice(5 * index, 5 * index + 5).join("")}`,
      );
      assert.deepEqual([...full, writer.end()].map(({ path }) => Deno.readTextFileSync(path)), expected);
    }),
    { seed: 1, numRuns: 40 },
  );
});
