import type { LoadContext } from "../../../../engine/graph/connector.ts";
import { findColumn } from "../../../../engine/table/columns.ts";
import type { PublishedRows } from "../published_rows.ts";
import type { KeyRanges, MatchedColumn, RangeChecksums, Reader, ReadRequest, SourceChecksums } from "../source.ts";
import type { SyncedTable } from "../synced_table.ts";
import type { PageWriter } from "../writer.ts";
import { checksumsFrom, ChecksumSql } from "./checksum_sql.ts";

/** Each round scans the source, so narrowing stops once the rows left to read are this few, or this share. */
const FEW_ROWS = 200;
const FEW_SHARE = 0.005;
const SMALL_RANGE = 20;
/** More ranges than this are not split, to keep statements short. */
const MOST_RANGES = 1000;

/** The part of the table and the source in which differences may lie. */
export interface Suspects {
  /** Undefined for all rows. With no prefixes, nothing differs. */
  ranges?: KeyRanges;
  /** The same as a condition on the table's rows `t`. */
  condition: string;
  checksumsRead: number;
  /** Why checksums could not be used. */
  readWhole?: string;
}

export interface Sides {
  synced: SyncedTable;
  context: LoadContext;
  reader: Reader;
  writer: PageWriter;
  table: PublishedRows;
}

/** Compares checksums of ranges of the key's hash, and splits the ranges that differ. `key` has the source's names. */
export async function narrow(sides: Sides, key: string[] | undefined, { from }: ReadRequest): Promise<Suspects> {
  const { context, table, reader: { checksums: source } } = sides;
  const { dialect: { portableHash, quote } } = context.published;
  const whole = (readWhole: string): Suspects => ({ condition: "true", checksumsRead: 0, readWhole });
  if (!portableHash) return whole("the warehouse computes no checksums");
  const values = matchColumns(sides, source);
  if (typeof values === "string") return whole(values);
  const keyColumns = key?.map((name) => values.find(({ field }) => field === name)!) ?? values;
  if (keyColumns.some((matched) => !matched)) return whole("the key is not among the compared columns");
  const sql = new ChecksumSql(portableHash, ({ column }) => portableHash.text(`t.${quote(column.name)}`, column));
  const unhashable = sql.unhashable(values);
  const obstacle = unhashable ? `"${unhashable.name}" has no checksum in the warehouse` : await source.obstacle(values);
  if (obstacle) return whole(obstacle);

  const size = context.countRows();
  let ranges: KeyRanges | undefined;
  for (let digits = size > 500_000 ? 3 : size > 25_000 ? 2 : 1, checksumsRead = 0;;) {
    const request = { key: keyColumns, values, digits, ranges, from };
    const theirs = await source.of(request);
    if (typeof theirs === "string") return whole(theirs);
    const select = sql.select(request, `from ${table.relation} as t where ${sql.within(ranges)}`);
    const { prefixes, rows } = differing(checksumsFrom((await context.queryWarehouse(select)).rows), theirs);
    checksumsRead += theirs.size;
    ranges = { key: keyColumns, prefixes };
    if (prefixes.length === 0) return { ranges, condition: "false", checksumsRead };
    const isFew = rows <= Math.max(FEW_ROWS, size * FEW_SHARE) || rows <= prefixes.length * SMALL_RANGE;
    // The limit on digits ends the search where many rows share a key.
    if (isFew || prefixes.length > MOST_RANGES || digits >= 8) {
      return { ranges, condition: sql.within(ranges), checksumsRead };
    }
    digits += rows / prefixes.length > 256 * SMALL_RANGE && prefixes.length <= 32 ? 2 : 1;
  }
}

/** Pairs the source's columns with the table's, or says why the table's values are not simply the source's. */
function matchColumns(
  { synced, context, writer: { preparer } }: Sides,
  source: SourceChecksums,
): MatchedColumn[] | string {
  const { options: { transform = {}, map }, declared } = synced;
  const isVolatile = (name: string): boolean =>
    context.published.volatile.some((one) => one.toLowerCase() === name.toLowerCase());
  if (map) return "map runs here, and not in the source";
  if (preparer.numbersRows) return "appended rows have no key";
  for (const [field, { rename = field, drop, compute, extract, replace, hash }] of Object.entries(transform)) {
    const isLocal = compute || extract || replace || typeof hash === "object" || !source.columns.includes(field);
    if (isLocal && !drop && !isVolatile(rename)) return `"${rename}" is transformed here`;
  }
  const matched: MatchedColumn[] = [];
  for (const field of source.columns) {
    const { rename = field, drop, cast, ...rest } = transform[field] ?? {};
    if (drop || isVolatile(rename)) continue;
    const column = findColumn(context.columns!, rename);
    if (!column) return `the table has no column "${rename}"`;
    const steps = Object.keys(rest).length > 0 ? { ...rest, hash: rest.hash === true } : undefined;
    const isLocal = steps ? cast || !source.appliesSteps : cast && cast !== column.type;
    if (isLocal) return `"${rename}" is transformed here`;
    matched.push({ field, column, steps });
  }
  const compared = matched.map(({ column }) => column);
  const absent = declared.find(({ name }) => !findColumn(compared, name) && !isVolatile(name));
  return absent ? `the source has no column "${absent.name}"` : matched;
}

function differing(ours: RangeChecksums, theirs: RangeChecksums): { prefixes: string[]; rows: number } {
  const prefixes = [...new Set([...ours.keys(), ...theirs.keys()])].sort().filter((prefix) =>
    ours.get(prefix)?.rows !== theirs.get(prefix)?.rows || ours.get(prefix)?.sum !== theirs.get(prefix)?.sum
  );
  return { prefixes, rows: prefixes.reduce((sum, prefix) => sum + (theirs.get(prefix)?.rows ?? 0), 0) };
}
