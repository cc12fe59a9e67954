/** The column that names a row's source, in a table that has several. */
export const SOURCE_COLUMN = "_source";
/** When a row was found to be gone from its source, under `deletes: "mark"`. */
export const DELETED_COLUMN = "_deleted_at";
/** Identifies rows that are appended by a cursor, since they have no key. */
export const ROW_ID_COLUMN = "_row_id";

/**
 * Returns `name`, or `name_2` and so on if it is in `taken`, and adds the result to `taken`. Case is ignored, as
 * warehouses ignore it.
 */
export function freeName(name: string, taken: Set<string>): string {
  let free = name || "_";
  for (let number = 2; taken.has(free.toLowerCase()); number++) free = `${name}_${number}`;
  taken.add(free.toLowerCase());
  return free;
}
