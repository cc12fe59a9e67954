import type { Json } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { ReadRequest, ReadSettings, Watermark } from "../kit/sync/source.ts";
import { earliestIsoText, isIsoText, ISO_TEXT } from "../kit/sync/text_cursor.ts";
import { type Connection, literal } from "./connection.ts";
import { sqlState } from "./read_errors.ts";
import { ALL_TIME, type Field, reference, type Relation, type TimeBounds } from "./relation.ts";
import { type Files, filesOf, replacedTable } from "./storage.ts";
import { lastingTransactions, type Transaction } from "./transactions.ts";
import { zoneLiteral } from "./types.ts";

/** Used when the server does not reveal when an open transaction started. */
const ASSUMED_TRANSACTION_LENGTH = "interval '1 hour'";

/**
 * A cursor column and its watermarks. A row may commit long after it got its cursor value. So the highest value is a
 * safe watermark only if every transaction that was open when it was read has ended before the snapshot.
 */
export class Cursor {
  readonly #value: string;
  readonly #isTime: boolean;
  /** The last sync's watermark, while it can be trusted. */
  #before?: Watermark;
  /** The column is text, and some of it is ISO dates. */
  #isIsoText = false;
  /** Why the last watermark cannot be trusted, once `takeSnapshot` has found that. */
  restart?: string;
  restartIsPrecaution = false;
  /** Why rows that commit late may be missed, and what to do, once `takeSnapshot` has found that. */
  risk?: string;

  constructor(
    private readonly field: Field,
    private readonly relation: Relation,
    private readonly settings: ReadSettings,
    private readonly timeZone: string | undefined,
  ) {
    this.#value = reference(field);
    this.#before = settings.watermark;
    this.#isTime = ["timestamptz", "timestamp", "date"].includes(field.type);
    if (settings.lookback && !this.#isTime) throw this.#notATime("lookback");
  }

  /** Starts the sync's snapshot. Returns a watermark from which the next sync finds every row that this one misses. */
  async takeSnapshot(connection: Connection, signal: AbortSignal): Promise<Watermark> {
    const { relation, field: { type } } = this;
    this.#distrust(await this.#retyping(connection));
    const [{ now, standby }] = await connection.query("select now(), pg_is_in_recovery() as standby");
    const at = await this.#highest(connection, now!);
    this.#distrust(await this.#fall(connection, at));
    const replaced = this.#before?.files && replacedTable(this.#watchedTables, this.#before.files as Files);
    if (replaced) this.#distrust(`${replaced.name} was truncated, rewritten or replaced`);
    const attached = await this.#attachedPartition(connection);
    this.#distrust(attached);
    this.restartIsPrecaution = Boolean(replaced || attached);
    const open = await lastingTransactions(connection, relation.oid, signal);
    await connection.renew(relation.lockable);
    const position = await this.#position(connection, at, now!, standby === "t", open);
    return { ...position, type, files: filesOf(this.#watchedTables) };
  }

  async #position(
    connection: Connection,
    at: string | null,
    now: string,
    standby: boolean,
    open: Transaction[],
  ): Promise<Watermark> {
    const { relation, settings: { lookback } } = this;
    const [{ xid, next }] = await connection.query(
      "select txid_snapshot_xmin(s) as xid, txid_snapshot_xmax(s) as next from txid_current_snapshot() as s",
    );
    // A replica knows nothing of the transactions on its primary, nor a copy of those on its original.
    const copy = relation.bases.find(({ copy }) => copy);
    const isBlind = standby || copy !== undefined;
    if (open.length === 0 && !isBlind) return { at };
    if (isBlind && lookback !== undefined && (standby || open.length === 0)) return { at, late: true };

    const dated = this.#isTime && !isBlind && open.every(({ start }) => start);
    if (relation.oid && !(dated && open.every(({ writes }) => !writes))) return { at, xid, late: true };
    if (copy) this.#warn(`${copy.name} is ${copy.copy}`);
    else if (standby) this.#warn(`this is a replica, and the user cannot read the xmin of ${relation.label}`);
    else if (this.#isTime && !dated) {
      this.#warn("this user cannot see when open transactions began (pg_read_all_stats)");
    }
    if (this.#isTime) {
      const limit = dated
        ? `least(${[now, ...open.map(({ start }) => start!)].map(instant)})`
        : `${instant(now)} - ${lookback ? "interval '0'" : ASSUMED_TRANSACTION_LENGTH}`;
      return { at: await this.#highestTime(connection, limit), late: true };
    }
    const before = this.#before;
    if (!standby) return { at: open.length > 0 ? before?.at ?? null : at, late: true };
    // On a replica, a value is used once all transactions that were known to be running when it was seen have ended.
    if (xid === next) return { at, late: true };
    const waiting = before?.waiting as { at: string | null; until: string } | undefined;
    if (waiting && BigInt(xid!) < BigInt(waiting.until)) return { at: before!.at, waiting, late: true };
    return { at: waiting ? waiting.at : before?.at ?? null, waiting: { at, until: next }, late: true };
  }

  #warn(cause: string): void {
    const { lookback, reconciled } = this.settings;
    if (lookback || reconciled) return;
    this.risk = `the cursor "${this.field.name}" can miss rows that commit late, since ${cause}; ` +
      `set ${this.#isTime ? "lookback or " : ""}reconcile`;
  }

  #distrust(reason: string | undefined): void {
    if (reason) [this.restart, this.#before] = [reason, undefined];
  }

  /** A materialized view gets a new file with each refresh, and its `xmin` already tells which rows are new. */
  get #watchedTables(): Relation["bases"] {
    const { bases, oid } = this.relation;
    return bases.filter((base) => base.oid !== oid || base.copy !== "a materialized view");
  }

  /** A partition that is new since the last sync may have been attached with rows that lie below the watermark. */
  async #attachedPartition(connection: Connection): Promise<string | undefined> {
    const { relation } = this;
    const { at, files }: Partial<Watermark> = this.#before ?? {};
    // Only a table has `tableoid`, and only a user who may read all of it can ask for that.
    if (!at || !files || !relation.oid || !relation.lockable) return undefined;
    const added = relation.bases.filter(({ oid }) => !(oid in (files as Files))).map(({ oid }) => oid);
    if (added.length === 0) return undefined;
    const [found] = await connection.query(
      `select t.tableoid::regclass as name ${relation.rows()} and t.tableoid in (${added}) ` +
        `and ${this.#value} < ${this.#typed(at)} limit 1`,
    );
    return found && `the new partition ${found.name} has rows from before the checkpoint`;
  }

  /** Says so if the last watermark is of another type than the column now is. */
  async #retyping(connection: Connection): Promise<string | undefined> {
    const { field: { name, type }, relation } = this;
    if (!this.#before) return undefined;
    const { at, type: earlierType = type } = this.#before;
    const retyped = `the type of "${name}" changed`;
    if (family(String(earlierType)) !== family(type)) return retyped;
    if (!at || this.#before.type) return undefined;
    // Watermarks of earlier releases do not say which type they have.
    try {
      await connection.fieldsOf(`select ${relation.rows()} and ${this.#value} >= ${this.#typed(at)}`);
    } catch (error) {
      if (!sqlState(error)?.startsWith("22")) throw error;
      await connection.renew(undefined);
      return retyped;
    }
  }

  /** A counter that stands lower than before may have been reset, and new rows would then lie below the watermark. */
  async #fall(connection: Connection, highest: string | null): Promise<string | undefined> {
    const { name } = this.field;
    const at = this.#before?.at;
    if (!at || this.#isTime || at === highest) return undefined;
    if (this.#isIsoText) {
      const isSound = isIsoText(at) && at <= new Date().toISOString();
      return isSound ? undefined : `the checkpoint of "${name}" was ${JSON.stringify(at)}`;
    }
    const reached = await connection.query(
      `select 1 ${this.relation.rows()} and ${this.#value} >= ${literal(at)} and ${this.#isOrdinary} limit 1`,
    );
    return reached.length > 0 ? undefined : `the highest "${name}" fell from ${at} to ${highest ?? "none"}`;
  }

  /** A FROM and a WHERE clause for the rows that a request asks for. */
  rows({ since, from, strictly }: ReadRequest): string {
    const value = this.#value;
    const starts = [this.#start(since), from === undefined ? undefined : this.#valueOf(from)];
    const undated = this.#isIsoText ? ` or ${value} < '${ISO_TEXT.lowest}'` : "";
    const [again, above] = starts.map((start) => start && `${value} >= ${start} or ${value} is null${undated}`);
    const changed = strictly && since?.at ? `${value} > ${this.#typed(since.at)}` : again;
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
      end: inZone ? `now() at time zone ${zoneLiteral(inZone)}` : ALL_TIME.end,
    };
  }

  /** The highest value that can serve as a watermark at the time `now`. */
  async #highest(connection: Connection, now: string): Promise<string | null> {
    if (this.#isTime) return await this.#highestTime(connection, instant(now));
    const value = this.#value;
    const top = async (condition: string): Promise<string | null> =>
      (await connection.query(
        `select ${value} as top ${this.relation.rows()} and ${condition} order by 1 desc limit 1`,
      ))[0]
        ?.top ?? null;
    const isDate =
      `${value} between '${ISO_TEXT.lowest}' and '${ISO_TEXT.highest}' and ${value} collate "C" ~ '${ISO_TEXT.pattern}'`;
    const highestDate = this.field.isText ? await top(isDate) : null;
    if (highestDate === null) return await top(this.#isOrdinary);
    this.#isIsoText = true;
    const limit = earliestIsoText(Date.parse(now));
    return highestDate <= limit ? highestDate : await top(`${value} <= '${limit}' and ${isDate}`);
  }

  /** NaN and infinity sort above every number, and would hide all later rows. */
  get #isOrdinary(): string {
    const isEndless = /^(numeric|float)/.test(this.field.type) ? ` and ${this.#value}::text !~ '^[NI]'` : "";
    return `${this.#value} is not null${isEndless}`;
  }

  /** The highest time at or before `instant`. The last watermark is kept if it is higher and also qualifies. */
  async #highestTime(connection: Connection, instant: string): Promise<string | null> {
    const limit = this.#earliestReading(instant);
    const rows = this.relation.rows(this.#bounds([this.#start(this.#before)]));
    const found = `select ${this.#value} ${rows} and ${this.#value} <= ${limit}`;
    const before = this.#before?.at && this.#typed(this.#before.at);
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
    const local = (offset: string): string => `(${instant} + ${offset}) at time zone ${zoneLiteral(this.timeZone!)}`;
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
    return `(${literal(text)}::timestamptz at time zone ${zoneLiteral(this.timeZone ?? "UTC")})::${this.field.type}`;
  }

  #notATime(option: string): HeadraceError {
    return new HeadraceError(`${option} needs a cursor that is a date or a time, and "${this.field.name}" is not`);
  }
}

/** A watermark still holds when its column is merely widened. */
function family(type: string): string {
  return type.replace(/^int\d$/, "numeric").replace("varchar", "text");
}

function instant(text: string): string {
  return `${literal(text)}::timestamptz`;
}
