import type { Json } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import { sleep } from "../../engine/base/waiting.ts";
import type { ReadRequest, ReadSettings, Watermark } from "../kit/sync/source.ts";
import { APPLICATION, type Connection, literal } from "./connection.ts";
import { ALL_TIME, type Field, reference, type Relation, type TimeBounds } from "./relation.ts";

/** Another session's transaction. */
interface Transaction {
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

/** Used when the server does not reveal when an open transaction started. */
const ASSUMED_TRANSACTION_LENGTH = "interval '1 hour'";

/**
 * A cursor column and its watermarks. A row may commit long after it got its cursor value. So the highest value is a
 * safe watermark only if every transaction that was open when it was read has ended before the snapshot.
 */
export class Cursor {
  readonly #value: string;
  readonly #isTime: boolean;

  constructor(
    private readonly field: Field,
    private readonly relation: Relation,
    private readonly settings: ReadSettings,
    private readonly timeZone: string | undefined,
  ) {
    this.#value = reference(field);
    this.#isTime = ["timestamptz", "timestamp", "date"].includes(field.type);
    if (settings.lookback && !this.#isTime) throw this.#notATime("lookback");
  }

  /** Starts the sync's snapshot. Returns a watermark from which the next sync finds every row that this one misses. */
  async takeSnapshot(connection: Connection, signal: AbortSignal): Promise<Watermark> {
    const [{ now, standby }] = await connection.query("select now(), pg_is_in_recovery() as standby");
    const instant = (text: string): string => `${literal(text)}::timestamptz`;
    const at = await this.#highest(connection, instant(now!));
    let open = await this.#transactions(connection);
    for (const ms of WAITS_MS) {
      if (open.length === 0) break;
      await sleep(ms, signal);
      const ids = new Set(open.map(({ id }) => id));
      open = (await this.#transactions(connection)).filter(({ id }) => ids.has(id));
    }
    await connection.renew(this.relation.lockable);
    const [{ xid }] = await connection.query("select txid_snapshot_xmin(txid_current_snapshot()) as xid");
    if (open.length === 0 && standby === "f") return { at };

    // A replica knows nothing of the transactions on its primary.
    const dated = this.#isTime && standby === "f" && open.every(({ start }) => start);
    const guessed = standby === "t" && this.settings.lookback !== undefined;
    if (guessed) return { at };
    if (this.relation.oid && !(dated && open.every(({ writes }) => !writes))) return { at, xid };
    if (!this.#isTime) return standby === "t" ? { at } : this.settings.watermark ?? { at: null };
    const limit = dated
      ? `least(${[now!, ...open.map(({ start }) => start!)].map(instant)})`
      : `${instant(now!)} - ${this.settings.lookback ? "interval '0'" : ASSUMED_TRANSACTION_LENGTH}`;
    return { at: await this.#highest(connection, limit) };
  }

  /** A FROM and a WHERE clause for the rows that a request asks for. */
  rows({ since, from }: ReadRequest): string {
    const starts = [this.#start(since), from === undefined ? undefined : this.#valueOf(from)];
    const [changed, above] = starts.map((start) => start && `${this.#value} >= ${start} or ${this.#value} is null`);
    // age() compares transaction ids across wraparound. A very old id may look recent, which only re-reads a row.
    const late = since?.xid && this.relation.oid
      ? ` or age(t.xmin) <= age('${BigInt(String(since.xid)) % 2n ** 32n}'::xid) ` +
        `or txid_snapshot_xmax(txid_current_snapshot()) - ${BigInt(String(since.xid))} > 2000000000`
      : "";
    const conditions = [changed && changed + late, above].filter(Boolean);
    return [this.relation.rows(this.#bounds(starts)), ...conditions.map((one) => `(${one})`)].join(" and ");
  }

  #start(watermark: Watermark | undefined): string | undefined {
    if (!watermark || watermark.at === null) return undefined;
    const { lookback } = this.settings;
    const at = this.#typed(watermark.at);
    return lookback ? `(${at} - interval '${lookback} milliseconds')::${this.field.type}` : at;
  }

  #bounds(starts: (string | undefined)[]): TimeBounds {
    const given = starts.filter(Boolean);
    if (!this.#isTime) return ALL_TIME;
    const inZone = this.field.type === "timestamp" && this.timeZone;
    return {
      // Start a microsecond early, so that a query that uses `>` does not miss rows exactly at the watermark.
      start: given.length > 0 ? `greatest(${given}) - interval '1 microsecond'` : ALL_TIME.start,
      end: inZone ? `now() at time zone ${literal(inZone)}` : ALL_TIME.end,
    };
  }

  /** The highest cursor value at or before `instant`. The last watermark is kept if it is higher and also qualifies. */
  async #highest(connection: Connection, instant: string): Promise<string | null> {
    const { watermark } = this.settings;
    const limit = this.#isTime && this.#earliestReading(instant);
    const rows = this.relation.rows(this.#bounds([this.#start(watermark)]));
    const found = `select ${this.#value} ${rows} and ${this.#value} ${limit ? `<= ${limit}` : "is not null"}`;
    const before = limit && watermark?.at && this.#typed(watermark.at);
    const kept = before ? `case when ${before} <= ${limit} then ${before} end` : "null";
    const [{ highest }] = await connection.query(
      `select greatest((${found} order by 1 desc limit 1), ${kept}) as highest`,
    );
    return highest;
  }

  /** The lowest cursor value that a row written from `instant` on can get. */
  #earliestReading(instant: string): string {
    if (this.field.type === "timestamptz") return instant;
    // Without a time zone, assume the most westerly one (UTC-12). With one, allow for clocks that are about to go back.
    const local = (offset: string): string => `(${instant} + ${offset}) at time zone ${literal(this.timeZone!)}`;
    const reading = this.timeZone
      ? `least(${local("interval '0'")}, ${local("interval '2 hours'")} - interval '2 hours')`
      : `(${instant}) at time zone 'UTC' - interval '12 hours'`;
    return `(${reading})::${this.field.type}`;
  }

  /** Other literals need no cast: PostgreSQL gives them the type of the column that they are compared with. */
  #typed(text: string): string {
    return this.#isTime ? `${literal(text)}::${this.field.type}` : literal(text);
  }

  #valueOf(value: Json): string {
    const text = String(value);
    const isInstant = /^\d{4}-.*Z$/.test(text);
    if (isInstant && !this.#isTime && !/text|char/.test(this.field.type)) throw this.#notATime("initialDays");
    if (!isInstant || !this.#isTime || this.field.type === "timestamptz") return this.#typed(text);
    return `(${literal(text)}::timestamptz at time zone ${literal(this.timeZone ?? "UTC")})::${this.field.type}`;
  }

  async #transactions(connection: Connection): Promise<Transaction[]> {
    const { oid = "0" } = this.relation;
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

  #notATime(option: string): HeadraceError {
    return new HeadraceError(`${option} needs a cursor that is a date or a time, and "${this.field.name}" is not`);
  }
}
