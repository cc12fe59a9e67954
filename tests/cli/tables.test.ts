import assert from "node:assert/strict";
import { columnsText, rowsText } from "../../cli/tables.ts";
import { unpainted } from "../../cli/terminal.ts";
import { bundledProject, outputOf } from "../support/project.ts";

Deno.test("the last column wraps, or goes below its row where little room is left", () => {
  const rows = [["orders", "stale", "one two three four five six seven eight"], ["b", "fresh", ""]];
  assert.equal(
    columnsText(rows, [], 40),
    "orders  stale  one two three four five\n               six seven eight\nb       fresh",
  );
  assert.equal(
    columnsText(rows, [], 30),
    "orders  stale\n    one two three four five\n    six seven eight\nb       fresh",
  );
});

Deno.test("wide rows go on in another table; text is cut, and no number is", () => {
  const big = "1".repeat(38);
  const rows = [{ id: 7, city: "東京", note: "x".repeat(99), big }];
  assert.deepEqual(unpainted(rowsText(rows, undefined, 50)).split("\n"), [
    "id  city  note",
    ` 7  東京  ${"x".repeat(35)}…`,
    "",
    "id  big",
    ` 7  ${big}`,
  ]);
  assert.match(rowsText(rows, undefined, Infinity), /x{99}/);
});

Deno.test("the tables of the bundled project fit 80 columns, and keep every name whole", async () => {
  using p = bundledProject();
  const narrow = async (...args) => {
    const { stdout } = await outputOf(p.spawn(args, { COLUMNS: "80" }));
    const tables = stdout.split("\n").filter((line) => !/^(note|warning):/.test(line));
    assert.deepEqual(tables.filter((line) => line.length > 80), [], args[0]);
    return stdout;
  };
  const status = await narrow("status");
  for (const name of (await p.load()).assets.keys()) assert.match(status, new RegExp(`^${name} `, "m"));
  assert.match(await narrow("plan", "+tile_global_kpis"), /^build +tile_global_kpis/m);
  assert.match(await narrow("ls", "--long"), /sql\/tiles\/tile_global_kpis.sql/);
  assert.match(await narrow("--help"), /compile/);
});
