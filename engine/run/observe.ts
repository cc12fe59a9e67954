import { digest, digestText } from "../base/digest.ts";
import { HeadraceError } from "../base/errors.ts";
import { Entry, hashedColumns } from "../state/entry.ts";
import type { Asset } from "../graph/asset.ts";
import type { Session } from "./session.ts";
import { checksumPartitions, type Checksums, sameChecksum } from "../write/checksums.ts";
import type { PartitionKey } from "../table/partitions.ts";
import { tableText } from "../warehouse/table_name.ts";
import type { QueryContext } from "../warehouse/warehouse.ts";
import { blankEntry } from "../write/write.ts";

export interface Observation {
  entry: Entry;
  /** The partitions that differ from the ledger's. Undefined when the source is as the ledger has it. */
  changed?: PartitionKey[];
}

/** Looks at a `source()` table, partition by partition. It writes nothing. */
export async function observeSource(session: Session, asset: Asset, call: QueryContext): Promise<Observation> {
  const { warehouse, project, ledger } = session;
  const { table, partitioning, options: { volatile } } = asset;
  const columns = await warehouse.columnsOf(table, call);
  if (!columns) {
    throw new HeadraceError(`the source table "${tableText(table)}" does not exist`, {
      at: asset.place,
      fix: `create it in ${project.target.location}, or correct the option "table"`,
    });
  }
  const before = ledger.get(asset.name) ?? blankEntry(asset);
  const marks = await warehouse.observe?.(table, partitioning, call);
  // Where metadata cannot tell partitions apart, it can still tell that the table is untouched.
  const whole = !marks && partitioning && await warehouse.observe?.(table, undefined, call);
  const mark = whole && digest([[...whole], columns, partitioning, volatile, asset.codeVersion]);
  if (mark && before.detail.checkpoint.mark === mark) return { entry: before };
  const shape = { columns, hashed: hashedColumns(columns, volatile), partitioning };
  const checksums: Checksums = marks
    ? new Map([...marks].map(([key, { rows, mark }]) => [key, { rows, hash: digestText(mark) }]))
    : await checksumPartitions(session, project.target.relation(table), shape, call);

  const state = {
    ...before.state,
    table,
    stored: "none" as const,
    columns,
    partitioning,
    volatile,
    code: asset.codeVersion,
  };
  const entry = Entry.summing(state, { partitions: Object.fromEntries(checksums), checkpoint: mark ? { mark } : {} });
  if (entry.state.data === before.state.data) return { entry };
  const known = before.detail.partitions;
  const keys = new Set([...checksums.keys(), ...Object.keys(known)]);
  return {
    entry: entry.with({ builtAt: session.now(), changedAt: session.now() }),
    changed: [...keys].filter((key) => !sameChecksum(checksums.get(key), known[key])),
  };
}
