import type { Batch, LoadContext } from "../../../engine/graph/connector.ts";
import type { LocalTable } from "../../../engine/warehouse/local_staging.ts";

/** Adds rows to `<name>_rejects`. With `replacing`, they take the place of all earlier ones of that source. */
export function listRejects(data: LocalTable, replacing?: string): Batch["rejects"] {
  if (replacing) return { data, apply: { mode: "units", column: "file", units: [replacing] } };
  // A row that is read again is rejected again, and must be listed once.
  return { data, apply: { mode: "merge", key: ["file", "text"], orderBy: ["reason"] } };
}

/** Returns how many there are. */
export async function warnOfRejects(context: LoadContext, { relation }: LocalTable): Promise<number> {
  const { rows: [{ count, reason }] } = await context.localStaging.query(
    `select count(*) as count, min(reason) as reason from ${relation}`,
  );
  if (count) context.warn(`${count} ${count === 1 ? "row" : "rows"} went to ${context.asset}_rejects: ${reason}`);
  return Number(count);
}
