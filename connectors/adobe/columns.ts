import type { FeedOptions } from "./options.ts";

/** Names the delivery that a hit came in. */
export const DELIVERY_COLUMN = "_delivery";

export type FieldType = FeedOptions["types"][string];

/** One field of a feed's rows. */
export interface Field {
  name: string;
  type: FieldType;
  kept: boolean;
}

const INTEGERS = new RegExp(
  "_time_gmt$|^(exclude_hit|hit_source|customer_perspective|duplicate_purchase|new_visit|paid_search|visit_num|" +
    "visit_page_num|last_purchase_num|(hourly|daily|weekly|monthly|quarterly|yearly)_visitor|" +
    "(post_)?(page_event|browser_height|browser_width))$",
);

export function typeOf(name: string, { types }: Pick<FeedOptions, "types">): FieldType {
  const lower = name.toLowerCase();
  const chosen = Object.keys(types).find((typed) => typed.toLowerCase() === lower);
  if (chosen) return types[chosen];
  return lower === "date_time" ? "datetime" : INTEGERS.test(lower) ? "int64" : "string";
}

/** The fields of a delivery's rows. A name that comes again gets a number, so that neither column is lost. */
export function fieldsOf(headers: readonly string[], options: FeedOptions): Field[] {
  const wanted = options.columns && new Set(columnsAskedFor(options).map((name) => name.toLowerCase()));
  const distinct = distinctNames();
  return headers.map((header, index) => {
    const name = distinct(header || `column_${index + 1}`);
    return { name, type: typeOf(name, options), kept: wanted?.has(name.toLowerCase()) ?? true };
  });
}

/** The columns that the table has whether or not the feed does. */
export function columnsAskedFor({ columns = [], ensureColumns, partitionBy }: FeedOptions): string[] {
  const dated = partitionBy?.field === "date_time" ? ["date_time"] : [];
  const names = [...columns, ...ensureColumns, ...dated].map((name) => [name.toLowerCase(), name] as const);
  return [...new Map(names).values()].filter((name) => name !== DELIVERY_COLUMN);
}

/** Returns a function that makes names unique by adding `_2` and so on. Case is ignored, as warehouses ignore it. */
export function distinctNames(): (name: string) => string {
  const taken = new Set([DELIVERY_COLUMN]);
  return (wanted) => {
    let name = wanted;
    for (let count = 2; taken.has(name.toLowerCase()); count++) name = `${wanted}_${count}`;
    taken.add(name.toLowerCase());
    return name;
  };
}
