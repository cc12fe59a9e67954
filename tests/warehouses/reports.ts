import assert from "node:assert/strict";
import { asset } from "headrace";
import { readReport } from "../../engine/report/report.ts";
import { comparer, valueOf } from "../../engine/report/rollup.ts";
import { conformance } from "./engines.ts";

conformance("a report adds only what is declared additive", async ({ project }) => {
  const row = (at, shop, views, clicks, paid, users) => ({ at, shop, views, clicks, paid, users, cost: 2 });
  const sales = asset({
    name: "sales",
    columns: {
      at: "timestamp",
      shop: "int64",
      views: "int64",
      clicks: "int64",
      paid: "decimal(12,2)",
      users: "int64",
      cost: "int64",
    },
    columnMeta: {
      rate: { ratio: ["clicks", "views"] },
      paid: { additive: true },
      users: {},
      cost: { additive: true, unit: "shop" },
      views: { additive: true },
      clicks: { additive: true },
    },
    reportView: { date: "at", figures: ["rate", "paid", "users", "cost"], rowCount: "Rows", splitBy: "shop", last: 2 },
    run: () => [
      row("2025-03-01T10:00:00Z", 1, 10, 1, "1.00", 3),
      row("2025-03-03T00:00:00Z", 1, 10, 9, "0.10", 4),
      row("2025-03-03T23:59:59Z", null, 90, 1, "0.10", 5),
      row("2025-03-04T10:00:00Z", 1, 100, 40, "0.10", 6),
      row(null, 1, 1, 1, "9.00", 7),
    ],
  });
  project.options.definitions = [sales];
  await project.build();
  await using session = await project.session("read");
  const { totals, breakdown, timeline } = await readReport(session, session.project.assets.get("sales"), {
    split: "shop",
  });
  assert.deepEqual(timeline.extent, { from: "2025-03-01", to: "2025-03-04" });
  const compare = comparer(totals, { from: "2025-03-03", to: "2025-03-04" }, "day");
  const headlines = [0, 1, 2, 3].map((figure) => compare(figure, totals.cells));
  assert.deepEqual(headlines.map(({ value, previous }) => [value, previous]), [[3, 1], [0.25, 0.1], [0.3, 1], [
    6,
    null,
  ]]);
  assert.deepEqual(totals.cells.map((cell) => valueOf(totals, 3, [cell])), [3, false, 6]);
  assert.deepEqual(totals.cells.map((cell) => valueOf(totals, 4, [cell])), [2, false, 2]);
  const [first, last] = [breakdown.table.cells[0], breakdown.table.cells.at(-1)];
  const unnamed = breakdown.table.cells.find(({ category }) => category === null);
  assert.deepEqual([[first, last], [first, unnamed]].map((cells) => valueOf(totals, 4, cells)), [4, false]);
  const third = breakdown.table.cells.filter(({ date }) => date === "2025-03-03");
  assert.deepEqual(
    new Map(third.map((cell) => [cell.category, valueOf(totals, 3, [cell])])),
    new Map([["1", 4], [null, 5]]),
  );
});
