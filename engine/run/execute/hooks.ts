import type { RunHook } from "../../plan/action.ts";
import type { HookResult } from "../../plan/result.ts";
import { hashedColumns } from "../../state/entry.ts";
import { checksumPartitions } from "../../write/checksums.ts";
import { warehouseOfStep } from "../render.ts";
import type { Recorder, Step } from "../step.ts";

export async function runHook({ kind }: RunHook, step: Step, record: Recorder): Promise<void> {
  const { asset: { hooks }, entry } = step;
  const hash = async (): Promise<HookResult["table"]> =>
    hooks?.changeRows && entry?.readable ? await hashTable(step) : undefined;
  try {
    using warehouse = warehouseOfStep(step);
    await hooks?.[kind === "pre-hook" ? "before" : "after"]?.(warehouse);
  } catch (error) {
    // The statements before the one that failed may have changed the table.
    const table = await hash();
    if (table) await record({ kind: "hook", table, failed: true });
    throw error;
  }
  if (entry?.readable) await record({ kind: "hook", table: await hash() });
}

async function hashTable(step: Step): Promise<HookResult["table"]> {
  const { warehouse, project, call } = step;
  const { table, volatile, partitioning } = step.entry!.state;
  const columns = await warehouse.columnsOf(table, call);
  if (!columns) return "dropped";
  const shape = { columns, hashed: hashedColumns(columns, volatile), partitioning };
  return { columns, checksums: await checksumPartitions(step, project.target.relation(table), shape, call) };
}
