import type { Buffer } from "node:buffer";
import { BSON } from "mongodb";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { ReadSettings } from "../kit/sync/source.ts";
import type { Fields } from "./fields.ts";
import { endOfName, isOrdinaryDate, JsonWriter, longAt, sizeOf, TYPE } from "./json_writer.ts";
import { observe } from "./kinds.ts";

/** Writes each document as a line of JSON keyed by field position, and records its values' types in `fields`. */
export class LineWriter {
  readonly json = new JsonWriter();
  /** By field, how many dates were out of range and became NULL. */
  readonly nulled = new Map<string, number>();
  readonly #keys: string[] = [];

  constructor(private readonly fields: Fields, private readonly invalid: ReadSettings["invalid"]) {}

  write(bson: Buffer): void {
    const { json, fields, fields: { inferredSchema } } = this;
    let extra: number[] | undefined;
    json.reserve(bson.length);
    json.ascii('{"":0');
    for (let at = 4, before = -1; bson[at];) {
      const type = bson[at];
      const value = endOfName(bson, at + 1) + 1;
      const position = fields.positionOf(bson, at + 1, value - 1, before);
      if (position < 0) (extra ??= []).push(at + 1);
      if (position < 0 || (type === TYPE.date && this.#leavesOut(inferredSchema.fields[position].name, bson, value))) {
        at = value + sizeOf(type, bson, value);
        continue;
      }
      const field = inferredSchema.fields[position];
      observe(field, type, bson, value);
      if (!inferredSchema.firstId && field.name === "_id") inferredSchema.firstId = field.kinds;
      json.ascii(this.#keys[position] ??= `,"f${position}":`);
      at = json.value(type, bson, value);
      before = position;
    }
    if (extra) {
      inferredSchema.extra = true;
      extra.forEach((name, index) => {
        json.ascii(index === 0 ? ',"extra":{' : ",");
        json.member(bson, name);
      });
      json.ascii("}");
    }
    json.ascii("}\n");
  }

  #leavesOut(name: string, bson: Buffer, at: number): boolean {
    if (isOrdinaryDate(longAt(bson, at))) return false;
    if (this.invalid === "null") return Boolean(this.nulled.set(name, (this.nulled.get(name) ?? 0) + 1));
    const date = new Date(longAt(bson, at)).toJSON() ?? `${bson.readBigInt64LE(at)} ms after 1970`;
    const id = BSON.EJSON.stringify(BSON.deserialize(bson, { useBigInt64: true })._id ?? null);
    throw new HeadraceError(`the document with _id ${id} has ${date} in "${name}", which timestamp cannot hold`, {
      fix: 'correct the value, leave the field out with projection, or set invalid: "null" to load a NULL',
    });
  }
}
