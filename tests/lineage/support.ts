import { columnLineage } from "../../engine/analysis/lineage/columns.ts";
import { openSnapshot } from "../../engine/run/session.ts";

/** Runs `use` with the project's lineage lookup. */
export async function withLineage(p, use) {
  await using snapshot = await openSnapshot(await p.load());
  return await use(columnLineage(snapshot.project, snapshot.ledger), snapshot);
}

/** `a.x b.y:filter`, sorted, and `?` where something cannot be told. */
export function inputsText({ inputs, unknown }) {
  const words = inputs.map(({ asset, column, role }) => `${asset}.${column}${role === "value" ? "" : `:${role}`}`);
  return [...words.sort(), ...unknown ? ["?"] : []].join(" ");
}

export function columnsOf(lineage) {
  return Object.fromEntries(lineage.columns.map((column) => [column.name, inputsText(column)]));
}

/** Turns `$x` into a ref. */
export function withRefs(sql) {
  return sql.replace(/\$([a-z]\w*)/g, "{{ ref('$1') }}");
}
