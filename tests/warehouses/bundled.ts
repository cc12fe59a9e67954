// Compares the bundled project on another warehouse with the same project on DuckDB.
import assert from "node:assert/strict";
import { join } from "node:path";
import { asset } from "headrace";
import { work } from "../support/events.ts";
import { bundledProject, CHECKOUT } from "../support/project.ts";

export const LATE_EVENT = "event_id,user_id,session_id,event_ts,tile_id,event_type,device_type,app_version\n" +
  "late_1,newcomer,s,2025-12-03 23:59:59,tile_001,TILE_VIEW,web,5.1.0\n";

/** The bundled project twice: as it is, and with another target. */
export function onBoth(warehouse, options) {
  const [local, remote] = [bundledProject(), bundledProject()];
  Deno.renameSync(remote.path("headrace.config.ts"), remote.path("bundled.config.ts"));
  remote.write(
    "headrace.config.ts",
    `import { ${warehouse} } from "${new URL(`../../warehouses/${warehouse}/mod.ts`, import.meta.url)}";
    import config from "./bundled.config.ts";
    export default { ...config, targets: { prod: ${warehouse}(${JSON.stringify(options)}) } };`,
  );
  return [local, remote];
}

/** Decimals lose their trailing zeros, floats the digits that the order of a sum decides, and JSON its layout. */
function comparable(value, type) {
  if (value === null) return type.endsWith("[]") ? [] : null;
  if (type.startsWith("decimal")) return value.includes?.(".") ? value.replace(/\.?0*$/, "") : String(value);
  if (type === "json" && typeof value === "string") return JSON.parse(value, withSortedKeys);
  return type === "float64" && typeof value === "number" ? Number(value.toPrecision(12)) : value;
}

function withSortedKeys(_, value) {
  return value?.constructor === Object
    ? Object.fromEntries(Object.keys(value).sort().map((key) => [key, value[key]]))
    : value;
}

async function rowsOf(project, names) {
  await using session = await project.session("read");
  const tables = await Promise.all(names.map(async (name) => {
    const { table, volatile = [] } = session.ledger.get(name).state;
    const { columns, rows } = await session.warehouse.query(`select * from ${session.project.target.relation(table)}`);
    const kept = columns.filter((column) => !volatile.includes(column.name));
    const texts = rows.map((row) => JSON.stringify(kept.map(({ name, type }) => comparable(row[name], type))));
    return [name, { types: kept.map(({ name, type }) => `${name} ${type.replace(/\(.*\)/, "")}`), rows: texts.sort() }];
  }));
  return Object.fromEntries(tables);
}

export async function buildAndCompare([local, remote], request) {
  const expected = work(await local.build(request));
  assert.deepEqual(work(await remote.build(request)), expected);
  const names = Object.keys(expected).filter((name) => expected[name].startsWith("built"));
  const [here, there] = [await rowsOf(local, names), await rowsOf(remote, names)];
  for (const name of names) {
    assert.deepEqual(there[name].types, here[name].types, name);
    const differing = here[name].rows.findIndex((row, index) => row !== there[name].rows[index]);
    assert.equal(there[name].rows[differing], here[name].rows[differing], name);
    assert.equal(there[name].rows.length, here[name].rows.length, name);
  }
  return expected;
}

/** An asset that stands in for a loaded one. */
function standIn(name, columns, rows) {
  const names = Object.keys(columns);
  return asset({
    name,
    columns,
    run: () => rows.map((row) => Object.fromEntries(names.map((key, i) => [key, row[i]]))),
  });
}

/** The models over GA4 and synced tables, with assets that stand in for their parents. */
export function modelsOverStandIns() {
  const paths = ["sql/ga4", "sql/sync"]
    .flatMap((folder) => [...Deno.readDirSync(join(CHECKOUT, folder))].map(({ name }) => `${folder}/${name}`));
  const files = Object.fromEntries(
    [...paths, "macros/ga4.sql"].map((path) => [path, Deno.readTextFileSync(join(CHECKOUT, path))]),
  );
  const texts = { property_id: "string", date: "date", session_source: "string", session_medium: "string" };
  const traffic = ["cpc", "Paid_Social", "organic", null].map((
    medium,
  ) => ["1", "2025-12-01", "google", medium, 2, 0.5, 0.1]);
  const product = { product_id: "string" };
  const definitions = [
    standIn(
      "ga4_traffic_sources",
      { ...texts, sessions: "int64", key_events: "float64", total_revenue: "float64" },
      traffic,
    ),
    standIn("purchase_items", { ...product, quantity: "int64", price: "decimal(12,2)" }, [["a", 2, "1.25"], [
      "b",
      1,
      "3",
    ]]),
    standIn("products", { ...product, supplier: "string", unit_cost: "decimal(12,2)" }, [["a", "s", "0.75"]]),
    standIn("product_reviews", { ...product, rating: "int64" }, [["a", 4], ["a", 5]]),
  ];
  return { files, definitions, paths };
}
