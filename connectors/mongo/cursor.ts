import { BSON, type Document, type Filter, ObjectId } from "mongodb";
import type { Json } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { ReadRequest, ReadSettings, Watermark } from "../kit/sync/source.ts";
import type { Connection } from "./connection.ts";

/** MongoDB does not list writes in progress, so a cursor value must be this old before it is used as a watermark. */
const SETTLING_MS = 5 * 60_000;
/** A date in text has no zone, so allow for the most westerly one (UTC-12). */
const TEXT_SETTLING_MS = 12 * 3_600_000;
const ISO_DATE = /^\d{4}-\d\d-\d\d/;

/** The types that a cursor can have, each with a range that holds its values up to an instant. */
const RANGES: Record<string, (instant: number) => Document> = {
  date: (instant) => ({ $lte: new Date(instant) }),
  objectId: (instant) => ({ $lte: idAt(instant) }),
  number: () => ({ $lt: Infinity }),
  string: () => ({ $gte: "" }),
  timestamp: (instant) => ({ $lte: new BSON.Timestamp({ t: Math.floor(instant / 1000), i: 0 }) }),
};

function idAt(instant: number): ObjectId {
  return ObjectId.createFromTime(Math.max(0, Math.floor(instant / 1000)));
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
    const before = (this.settings.watermark?.values ?? {}) as Record<string, string>;
    const known = Object.keys(before);
    // Each sync looks for one more BSON type that has no watermark yet.
    const other = familyOf(await this.#first({ $type: Object.keys(RANGES).filter((type) => !known.includes(type)) }));
    this.#families = [...new Set([...known, ...other ? [other] : []])];
    const instant = this.connection.openedAt - SETTLING_MS;
    const values = { ...before };
    for (const family of this.#families) {
      const range = RANGES[family](instant);
      let highest = await this.#first(range, -1);
      const latestText = new Date(instant - TEXT_SETTLING_MS).toISOString().slice(0, 10);
      if (typeof highest === "string" && ISO_DATE.test(highest) && highest > latestText) {
        highest = await this.#first({ ...range, $lte: latestText }, -1);
      }
      if (familyOf(highest) === family) values[family] = toText(highest);
    }
    const shown = Object.values(values).map(fromText).map((at) => at instanceof Date ? at.toISOString() : String(at));
    return { at: shown.join(" and ") || null, values };
  }

  /** Conditions that a document must not meet. */
  exclusions({ since, from }: ReadRequest): Filter<Document>[] {
    const watermarks = Object.values(since?.values ?? {}).map((text) => this.#lookingBack(fromText(text)));
    return [...watermarks, ...from === undefined ? [] : this.#boundsFor(from)].map((at) => ({
      [this.field]: { $lt: at },
    }));
  }

  #lookingBack(value: unknown): unknown {
    const { lookback } = this.settings;
    if (!lookback) return value;
    if (value instanceof Date) return new Date(value.getTime() - lookback);
    if (value instanceof ObjectId) return idAt(value.getTimestamp().getTime() - lookback);
    if (typeof value !== "string" || !ISO_DATE.test(value)) throw this.#notATime("lookback");
    return new Date(Date.parse(value.slice(0, 10)) - lookback).toISOString().slice(0, 10);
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
    }));
    return field.split(".").reduce((value, name) => value?.[name], found);
  }

  #notATime(option: string): HeadraceError {
    return new HeadraceError(`${option} needs a cursor that is a date or an ObjectId, and "${this.field}" is not`);
  }
}
