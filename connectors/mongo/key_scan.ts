import { BSON, type Document } from "mongodb";
import type { Reader } from "../kit/sync/source.ts";
import type { Connection } from "./connection.ts";

/** The parts of a `Reader` that tell whether a key repeats. `named` are the fields that the user named as the key. */
export function keyScan(
  connection: Connection,
  { filter, projection }: { filter: Document; projection: Document },
  named: string[] | undefined,
): Pick<Reader, "repeatedKey" | "isDerived"> {
  const key = named ?? ["_id"];
  const isDerived = (): boolean => connection.isDerived;
  const isComputed = (name: string): boolean => ["string", "object"].includes(typeof projection[name]);
  if (connection.enforcesId && key.includes("_id") && !isComputed("_id")) return { isDerived };
  const computed = Object.fromEntries(key.filter(isComputed).map((name) => [name, projection[name]]));
  const valueOf = (name: string): unknown => /[.$]/.test(name) ? { $getField: { $literal: name } } : `$${name}`;
  const stages = [
    { $match: filter },
    ...key.some(isComputed) ? [{ $addFields: computed }] : [],
    { $group: { _id: { values: key.map(valueOf) }, n: { $sum: 1 } } },
    { $match: { n: { $gt: 1 } } },
    { $limit: 1 },
  ];
  const repeatedKey = async (): Promise<string | undefined> => {
    const options = { allowDiskUse: true, enableUtf8Validation: false };
    const found = await connection.run(connection.collection.aggregate(stages, options).next());
    return found?._id.values.map((value: unknown, index: number) =>
      value === null ? `no ${key[index]}` : `${key[index]} = ${BSON.EJSON.stringify(value)}`
    ).join(", ");
  };
  return { isDerived, repeatedKey };
}
