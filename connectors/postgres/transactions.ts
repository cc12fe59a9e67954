import { sleep } from "../../engine/base/waiting.ts";
import { APPLICATION } from "./client.ts";
import type { Connection } from "./connection.ts";

/** Another session's transaction. */
export interface Transaction {
  id: string;
  /** Null where this user may not see it. */
  start: string | null;
  /** It has written to the table. */
  writes: boolean;
}

/**
 * Most open transactions end within milliseconds. Waiting for them is cheaper than re-reading rows in the next sync.
 */
const WAITS_MS = [5, 20, 75];

/** The transactions that are open now, and still are after a short wait. `oid` is the table's. */
export async function lastingTransactions(
  connection: Connection,
  oid: string | undefined,
  signal: AbortSignal,
): Promise<Transaction[]> {
  let open = await openTransactions(connection, oid);
  for (const ms of WAITS_MS) {
    if (open.length === 0) break;
    await sleep(ms, signal);
    const ids = new Set(open.map(({ id }) => id));
    open = (await openTransactions(connection, oid)).filter(({ id }) => ids.has(id));
  }
  return open;
}

async function openTransactions(connection: Connection, oid = "0"): Promise<Transaction[]> {
  await connection.query("select pg_stat_clear_snapshot()");
  // pg_locks is visible to every user, and lists every open transaction. Prepared transactions have no pid.
  const rows = await connection.query(
    `select l.virtualtransaction as id, min(a.xact_start) as start,
        bool_or(l.mode <> 'AccessShareLock' and l.relation in (
          select ${oid}::oid union all select inhrelid from pg_inherits where inhparent = ${oid}
        )) as writes
      from pg_locks l left join pg_stat_activity a on a.pid = l.pid
      where l.pid is null and l.locktype <> 'tuple' and l.mode <> 'SIReadLock'
        or a.datname = current_database() and a.usesysid is not null and a.application_name <> '${APPLICATION}'
          and a.pid <> pg_backend_pid() and l.locktype not in ('advisory', 'object') and l.mode <> 'SIReadLock'
      group by 1`,
  );
  return rows.map(({ id, start, writes }) => ({ id: id!, start, writes: writes === "t" }));
}
