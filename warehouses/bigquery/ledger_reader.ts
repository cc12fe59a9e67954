import type { PendingCommit } from "../../engine/warehouse/commit_protocol.ts";
import type { LedgerRow, QueryContext, Row } from "../../engine/warehouse/warehouse.ts";
import { relationOf, stringLiteral } from "../../clients/bigquery/quoting.ts";
import type { Table } from "./catalog.ts";
import type { PendingDdl } from "./pending_ddl.ts";
import type { Service } from "./service.ts";

export interface LedgerContents {
  rows: LedgerRow[];
  unfinished: PendingCommit<PendingDdl>[];
  /** When each commit's row was written, for the commits that no entry needs any more. Epoch milliseconds. */
  superseded: number[];
}

/** What a target remembers from one opening to the next, as the scheduler opens it for every pass. */
export interface LedgerMemory {
  last?: { changeToken: string; contents: LedgerContents };
}

/** Up to this size, downloading the details of all revisions is quicker than a job that picks some. */
const SMALL_BYTES = 16 << 20;

/**
 * Reads the ledger at no cost where it can. An unchanged table is not read at all. Otherwise its small columns are
 * listed, which is free, and `detail` is fetched only for the entries that `copy` does not have as they are now.
 */
export async function readLedger(
  service: Service,
  table: Table,
  memory: LedgerMemory,
  copy: () => LedgerRow[],
  call: QueryContext,
): Promise<LedgerContents> {
  const changeToken = [table.creationTime, table.lastModifiedTime, table.numRows].join();
  if (memory.last?.changeToken === changeToken) return memory.last.contents;
  const fields = table.schema!.fields!.filter(({ name }) => name !== "detail");
  const all = await service.catalog.rows(table.tableReference, fields, call.signal);
  const newest = [...Map.groupBy(all.filter(({ name }) => name !== null), ({ name }) => name).values()]
    .map((revisions) => revisions.reduce((a, b) => Number(a.revision) > Number(b.revision) ? a : b));

  const known = new Map([...copy(), ...memory.last?.contents.rows ?? []].map((row) => [keyOf(row), row]));
  const knownDetail = (row: Row): string | undefined => {
    const same = known.get(keyOf(row));
    return same?.state === row.state ? same.detail : undefined;
  };
  const missing = newest.filter((row) => knownDetail(row) === undefined);
  const details = new Map((await detailsOf(service, table, missing, call)).map((row) => [keyOf(row), row.detail]));
  const rows = newest.map((row) => {
    const { name, revision, format, state } = row;
    return { name, revision, format, state, detail: knownDetail(row) ?? details.get(keyOf(row)) } as LedgerRow;
  });
  // Another runner has replaced an entry and cleared its old revisions in between.
  if (rows.some(({ detail }) => detail === undefined)) return await readLedger(service, table, memory, copy, call);

  const finished = new Set(all.filter(({ format }) => format === null).map((row) => row.commit_id));
  const pending = Map.groupBy(
    newest.filter((row) => row.intents && !finished.has(row.commit_id)),
    (row) => row.commit_id,
  );
  const unfinished = [...pending.values()].map(([row]) => ({
    id: String(row.commit_id),
    name: String(row.name),
    steps: JSON.parse(String(row.intents)),
  }));
  const current = new Set(newest.map((row) => row.commit_id));
  const superseded = all.filter((row) => !current.has(row.commit_id)).map((row) => Date.parse(String(row.written_at)));
  memory.last = { changeToken, contents: { rows, unfinished, superseded } };
  return memory.last.contents;
}

function keyOf({ name, revision }: Row | LedgerRow): string {
  return `${revision} ${name}`;
}

async function detailsOf({ catalog, jobs }: Service, table: Table, wanted: Row[], call: QueryContext): Promise<Row[]> {
  if (wanted.length === 0) return [];
  if (Number(table.numBytes) <= SMALL_BYTES) {
    const fields = table.schema!.fields!.filter(({ name }) => ["name", "revision", "detail"].includes(name));
    return await catalog.rows(table.tableReference, fields, call.signal);
  }
  // The text is the same while the ledger is, so runners that start with an empty disk get the service's cached result.
  const ids = [...new Set(wanted.map((row) => stringLiteral(String(row.commit_id))))].sort();
  const sql = `select name, revision, detail from ${relationOf(table.tableReference)} as t where commit_id in (${ids})`;
  return (await jobs.query({ sql, uncapped: true }, call)).rows;
}
