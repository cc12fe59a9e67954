import { toColumns } from "../../engine/table/columns.ts";

/** Stages JavaScript rows the way that a connector's arrive: through the local staging. */
export async function stageRows(warehouse, columns, rows) {
  const bench = await warehouse.openLocalStaging();
  const local = await bench.stageRows(toColumns(columns), rows);
  const staged = await warehouse.stage(local);
  // DuckDB stages the local staging's own table, which must then outlive it.
  if (staged !== local) await bench.close();
  return staged;
}

export function replacing(name, staged, layout = {}, more = {}) {
  const table = typeof name === "string" ? { name } : name;
  return { kind: "replace", table, layout: { columns: staged.columns, ...layout }, insert: { from: staged }, ...more };
}

export function patching(name, staged, more = {}, layout = {}) {
  return { ...replacing(name, staged, layout), kind: "patch", addColumns: [], partitions: [""], ...more };
}

export function ledgerRow(name, revision, state = `state ${revision}`, detail = "") {
  return { name, revision, format: 1, state, detail };
}

export async function valuesOf(warehouse, sql) {
  return (await warehouse.query(sql)).rows.map((row) => Object.values(row));
}
