import { BSON, type Document, type Filter, ObjectId } from "mongodb";
import type { Json } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { ReadRequest, ReadSettings, Watermark } from "../kit/sync/source.ts";
import { earliestIsoText, isIsoText, ISO_TEXT } from "../kit/sync/text_cursor.ts";
import type { Connection } from "./connection.ts";

/** MongoDB does not list writes in progress, so a cursor value must be this old before it is used as a watermark. */
const SETTLING_MS = 5 * 60_000;
const ISO_DATE = new RegExp(ISO_TEXT.pattern);
/** Text that is no ISO date, and would sort below a watermark that is one: "", "1735689600", "2/3/2025". */
const BELOW_ISO_DATES = [{ $lt: ISO_TEXT.lowest }, { $gt: "1:", $lt: "2000" }];

/** The types that a cursor can have, each with a range that holds its values up to an instant. */
const RANGES: Record<string, (instant: number) => Document> = {
  date: (instant) => ({ $lte: new Date(instant) }),
  objectId: (instant) => ({ $lte: idAt(instant) }),
  number: () => ({ $lt: Infinity }),
  string: () => ({ $gte: "" }),
  timestamp: (instant) => ({ $lte: timestampAt(instant) }),
};

function idAt(instant: number): ObjectId {
  return ObjectId.createFromTime(Math.max(0, Math.floor(instant / 1000)));
}

function timestampAt(instant: number): BSON.Timestamp {
  return new BSON.Timestamp({ t: Math.max(0, Math.floor(instant / 1000)), i: 0 });
}

function familyOf(value: unknown): string | undefined {
  if (value instanceof Date) return "date";
  if (typeof value === "string") return "string";
  if (value instanceof ObjectId) return "objectId";
  const type = (value as { _bsontype?: string } | undefined)?._bsontype ?? "";
  return type === "Timestamp" ? "timestamp" : /^(Int32|Long|Double|Decimal128)$/.test(type) ? "number" : undefined;
}

export function toText(value: unknown): string {
  return BSON.EJSON.stringify({ value }, { relaxed: false });
}

export function fromText(text: Json): unknown {
  return BSON.EJSON.parse(String(text), { relaxed: false }).value;
}

/**
 * A cursor field. MongoDB compares only values of the same BSON type, so each type has its own watermark. A read
 * excludes documents below a watermark, which keeps those with another type, NULL or no such field.
 */
export class Cursor {
  #families: string[] = [];
  /** Why the last watermark cannot be trusted, once `takeWatermark` has found that. */
  restart?: string;

  constructor(
    private readonly field: string,
    private readonly connection: Connection,
    private readonly filter: Document,
    private readonly settings: ReadSettings,
  ) {}

  get isAbsent(): boolean {
    return this.#families.length === 0;
  }

  /**
   * Call this before reading. Otherwise a change to a document that was already read could fall below the watermark.
   */
  async takeWatermark(): Promise<Watermark> {
    const { watermark, lookback } = this.settings;
    const before = (watermark?.values ?? {}) as Record<string, string>;
    const families = this.#families = Object.keys(before);
    while (true) {
      const other = familyOf(
        await this.#first({ $type: Object.keys(RANGES).filter((type) => !families.includes(type)) }),
      );
      if (!other || families.includes(other)) break;
      families.push(other);
    }
    const incarnation = await this.connection.incarnation() ?? null;
    if (incarnation && watermark?.incarnation && incarnation !== watermark.incarnation) {
      this.restart = "the collection was dropped and made again, or redefined";
    }
    const found: Record<string, string> = {};
    const times: boolean[] = [];
    for (const family of this.#families) {
      const { highest, isTime } = await this.#highest(family);
      if (familyOf(highest) === family) found[family] = toText(highest);
      if (before[family] && before[family] !== found[family]) {
        this.restart ??= await this.#fall(family, fromText(before[family]), isTime);
      }
      times.push(isTime || (before[family] !== undefined && isIsoText(fromText(before[family]))));
    }
    if (lookback && times.length > 0 && !times.includes(true)) throw this.#notATime("lookback");
    const values = this.restart ? found : { ...before, ...found };
    const shown = Object.values(values).map(fromText).map((at) => at instanceof Date ? at.toISOString() : String(at));
    return { at: shown.join(" and ") || null, values, incarnation };
  }

  /** The highest value of one type that can serve as a watermark. */
  async #highest(family: string): Promise<{ highest: unknown; isTime: boolean }> {
    const instant = this.connection.openedAt - SETTLING_MS;
    const dates = { $gte: ISO_TEXT.lowest, $lt: ISO_TEXT.highest, $regex: ISO_DATE };
    if (family === "string" && await this.#first(dates, -1) !== undefined) {
      return { highest: await this.#first({ ...dates, $lte: earliestIsoText(instant) }, -1), isTime: true };
    }
    const highest = await this.#first(RANGES[family](instant), -1);
    return { highest, isTime: family !== "string" && family !== "number" };
  }

  /** A counter that stands lower than before may have been reset, and new documents would lie below the watermark. */
  async #fall(family: string, before: unknown, isTime: boolean): Promise<string | undefined> {
    if (family === "string" && isTime && !isIsoText(before)) {
      return `the checkpoint of "${this.field}" was ${JSON.stringify(before)}`;
    }
    if (isTime || await this.#first({ ...RANGES[family](0), $gte: before }) !== undefined) return undefined;
    return `the highest "${this.field}" fell below ${before}`;
  }

  /** Filters that a document must pass. Each `$nor` has one clause, since MongoDB uses no index for more. */
  conditions({ since, from, strictly }: ReadRequest): Filter<Document>[] {
    const { field } = this;
    const watermarks = Object.values(since?.values ?? {}).map(fromText);
    const floors = from === undefined ? [] : this.#boundsFor(from);
    const excluded = [
      ...watermarks.map((at) => strictly ? { $lte: at } : { $lt: this.#lookingBack(at) }),
      ...floors.map((at) => ({ $lt: at })),
    ];
    const conditions: Filter<Document>[] = excluded.map((range) => ({ $nor: [{ [field]: range }] }));
    if (strictly) return [...conditions, { [field]: { $ne: null } }];
    if (![...watermarks, ...floors].some(isIsoText)) return conditions;
    return [{ $or: [{ $and: conditions }, ...BELOW_ISO_DATES.map((range) => ({ [field]: range }))] }];
  }

  #lookingBack(value: unknown): unknown {
    const { lookback } = this.settings;
    if (!lookback) return value;
    if (value instanceof Date) return new Date(value.getTime() - lookback);
    if (value instanceof ObjectId) return idAt(value.getTimestamp().getTime() - lookback);
    if (value instanceof BSON.Timestamp) return timestampAt(value.t * 1000 - lookback);
    const day = isIsoText(value) ? Date.parse(value.slice(0, 10)) : NaN;
    return Number.isNaN(day) ? value : new Date(day - lookback).toISOString().slice(0, 10);
  }

  /** Converts a value from the table into each BSON type that the field has and that can represent it. */
  #boundsFor(value: Json): unknown[] {
    const text = String(value);
    const instant = /^\d{4}-.*Z$/.test(text) ? Date.parse(text) : NaN;
    const isNumber = /^-?\d+(\.\d+)?$/.test(text);
    if (instant && String(this.#families) === "number") throw this.#notATime("initialDays");
    const bounds: Record<string, () => unknown> = {
      date: () => instant ? new Date(instant) : undefined,
      objectId: () => instant ? idAt(instant) : /^[\da-f]{24}$/.test(text) ? new ObjectId(text) : undefined,
      timestamp: () => instant ? timestampAt(instant) : undefined,
      number: () => typeof value === "number" ? value : isNumber ? BSON.Decimal128.fromString(text) : undefined,
      string: () => instant ? text.slice(0, 10) : typeof value === "string" ? value : undefined,
    };
    return this.#families.flatMap((family) => bounds[family]?.() ?? []);
  }

  /** The field's value in a document where it meets `condition`. */
  async #first(condition: Document, order?: -1): Promise<unknown> {
    const { connection, field } = this;
    if (condition.$type?.length === 0) return undefined;
    const found = await connection.run(connection.collection.findOne({ $and: [this.filter, { [field]: condition }] }, {
      projection: { [field]: 1 },
      sort: order && { [field]: order },
      promoteValues: false,
      enableUtf8Validation: false,
    }));
    return field.split(".").reduce((value, name) => value?.[name], found);
  }

  #notATime(option: string): HeadraceError {
    return new HeadraceError(
      `${option} needs a cursor that is a date, a timestamp or an ObjectId, and "${this.field}" is not`,
    );
  }
}
