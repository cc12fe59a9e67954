import type { Document } from "mongodb";
import { type ColumnType, decimalOf, elementOf } from "../../engine/table/columns.ts";
import { needsEscaping } from "../../engine/warehouse/portable_hash.ts";
import { checksumsFrom } from "../kit/sync/reconcile/checksum_sql.ts";
import type { ChecksumRequest, KeyRanges, MatchedColumn, RangeChecksums, SourceChecksums } from "../kit/sync/source.ts";
import type { Connection } from "./connection.ts";
import { classifyError } from "./errors.ts";
import type { Field, Fields } from "./fields.ts";

/** Stands for a value that its column cannot hold. No table has this text, so its range differs and is read. */
const MISFIT = `misfit-${crypto.randomUUID()}`;

export interface Documents {
  /** The fields that have a column. */
  loaded(): Field[];
  /** The stages that give the documents of a request. Undefined if the projection is one that only `find` takes. */
  stages(request: Pick<ChecksumRequest, "from" | "ranges">): Document[] | undefined;
}

/** Range checksums as an aggregation. Its operators came with MongoDB 8.3, and cannot write a document as JSON. */
export class MongoChecksums implements SourceChecksums {
  constructor(
    private readonly connection: Connection,
    private readonly fields: Fields,
    private readonly documents: Documents,
  ) {}

  get columns(): string[] {
    return this.documents.loaded().map(({ column, name }) => column ?? name);
  }

  obstacle(columns: MatchedColumn[]): string | undefined {
    if (this.fields.inferredSchema.extra) return "some fields are kept as json";
    for (const { field, column: { name, type } } of columns) {
      if (type.startsWith("json")) return `"${name}" is json, which MongoDB cannot hash as it is stored`;
      if (type !== this.fields.typeOf(this.#field(field))) return `"${name}" is converted to ${type} here`;
    }
    if (!this.documents.stages({})) return "the projection computes fields";
  }

  async of(request: ChecksumRequest): Promise<RangeChecksums | string> {
    const { connection } = this;
    const stages = [...this.documents.stages(request)!, this.#group(request)];
    // The server's error may quote a text that is not UTF-8.
    const cursor = connection.collection.aggregate(stages, { allowDiskUse: true, enableUtf8Validation: false });
    try {
      const groups = await connection.run(cursor.toArray());
      return checksumsFrom(groups.map(({ _id: prefix, n, total }) => ({ prefix, n, total })));
    } catch (error) {
      if (classifyError((error as Error).cause) !== "refused") throw error;
      return "MongoDB could not compute the checksums, which need version 8.3 and text that is UTF-8";
    }
  }

  /** A filter. */
  within({ key, prefixes }: KeyRanges): Document {
    return { $expr: { $in: [digitsOf(this.#texts(key), prefixes[0].length), prefixes] } };
  }

  #group({ key, values, digits }: ChecksumRequest): Document {
    const known = { $literal: this.documents.loaded().map(({ name }) => name) };
    const isNew = { $and: [{ $not: { $in: ["$$this.k", known] } }, { $gt: ["$$this.v", null] }] };
    const newFields = { $size: { $filter: { input: { $objectToArray: "$$ROOT" }, cond: isNew } } };
    const digest = digitsOf([...this.#texts(values), { $cond: [newFields, MISFIT, ""] }], 15);
    const total = { $sum: { $toDecimal: { $convert: { input: digest, to: "long", base: 16 } } } };
    return { $group: { _id: digitsOf(this.#texts(key), digits), n: { $sum: 1 }, total } };
  }

  #texts(columns: MatchedColumn[]): Document[] {
    return columns.map(({ field, column: { type } }) =>
      delimited({ $getField: { field: { $literal: this.#field(field).name }, input: "$$ROOT" } }, type)
    );
  }

  #field(column: string): Field {
    return this.documents.loaded().find((field) => (field.column ?? field.name) === column)!;
  }
}

function digitsOf(texts: Document[], count: number): Document {
  return { $toLower: { $substrBytes: [{ $hexHash: { input: { $concat: texts }, algorithm: "md5" } }, 0, count] } };
}

/** The text that `PortableHash` defines, delimited as there. */
function delimited(value: Document | string, type: ColumnType): Document {
  const replace = (input: Document, find: string): Document => ({
    $replaceAll: { input, find, replacement: `~${find}` },
  });
  const branches = Object.entries(textsFor(type)).map(([bsonType, then]) => ({
    case: { $eq: [{ $type: "$$v" }, bsonType] },
    then,
  }));
  const text = { $switch: { branches, default: { $cond: [{ $gt: ["$$v", null] }, MISFIT, null] } } };
  const escaped = needsEscaping({ type }) ? replace(replace(text, "~"), "|") : text;
  return { $let: { vars: { v: value }, in: { $concat: [{ $ifNull: [escaped, "~0"] }, "|"] } } };
}

/** For each BSON type that a column can hold, the text of the variable `v`. */
function textsFor(type: ColumnType): Record<string, Document | string> {
  const element = elementOf(type);
  if (element) {
    return {
      array: {
        $reduce: { input: "$$v", initialValue: "", in: { $concat: ["$$value", delimited("$$this", element)] } },
      },
    };
  }
  const plain = { $toString: "$$v" };
  const integers = { int: plain, long: plain };
  if (decimalOf(type)) {
    const trimmed = { $rtrim: { input: { $rtrim: { input: plain, chars: "0" } }, chars: "." } };
    const hasFraction = { $regexMatch: { input: plain, regex: "^[^E]*[.][^E]*$" } };
    return { ...integers, decimal: { $cond: [hasFraction, trimmed, plain] } };
  }
  const byType: Record<string, Record<string, Document | string>> = {
    string: { string: "$$v", objectId: plain, binData: plain },
    int64: integers,
    float64: { ...integers, double: { $toLower: plain } },
    boolean: { bool: plain },
    timestamp: { date: { $toString: { $multiply: [{ $toLong: "$$v" }, 1000] } } },
    bytes: { binData: { $toLower: { $convert: { input: "$$v", to: "string", format: "hex" } } } },
  };
  return byType[type];
}
