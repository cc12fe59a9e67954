import type { Chunk } from "../kit/chunks.ts";
import type { LoadContext } from "../../engine/graph/connector.ts";
import type { Column } from "../../engine/table/columns.ts";
import { readCleanFile, unescaped } from "./clean_file.ts";
import { columnsAskedFor, DELIVERY_COLUMN, distinctNames, type Field, typeOf } from "./columns.ts";
import type { FeedOptions } from "./options.ts";
import type { FieldUse } from "./scanner.ts";

/** The local staging query for the hits in `file`, whose rows have these fields. Without a file it returns no rows. */
export function selectHits(
  file: (Chunk & FieldUse) | undefined,
  fields: Field[],
  options: FeedOptions,
  context: LoadContext,
): string {
  const { dialect } = context.localStaging;
  const nothing = ({ type }: Pick<Column, "type">): string => `cast(null as ${dialect.typeName({ type })})`;
  if (!file && context.columns) {
    const columns = context.columns.map((column) => `${nothing(column)} as ${dialect.quote(column.name)}`);
    return `select ${columns.join(", ")} where false`;
  }
  const kept = fields.map((field, position) => ({ ...field, position })).filter((field) => field.kept);
  const sent = kept.map(({ name, type, position }, index) => {
    // Most of a feed's columns are never used, and a constant is cheaper than reading them.
    if (!file?.filled[position]) return { name, value: nothing({ type }) };
    return { name, value: file.escaped[position] ? unescaped(`c${index}`) : `c${index}` };
  });
  const names = new Set(kept.map(({ name }) => name.toLowerCase()));
  const absent = columnsAskedFor(options).filter((name) => !names.has(name.toLowerCase()))
    .map((name) => ({ name, value: nothing({ type: typeOf(name, options) }) }));
  const distinct = distinctNames();
  const { punctuationInColumnNames } = context.warehouse.capabilities;
  const plain = (name: string): string => punctuationInColumnNames ? name : name.replace(/\W/g, "_");
  const items = [...sent, ...absent].map(({ name, value }) => `${value} as ${dialect.quote(distinct(plain(name)))}`);
  items.push(`${dialect.literal(`${options.feedName}_`)} || tag as ${DELIVERY_COLUMN}`);
  const source = file
    ? readCleanFile(dialect, file, kept.map(({ type }) => dialect.typeName({ type })))
    : "(select '' as tag where false)";
  return `select ${items.join(", ")} from ${source}`;
}
