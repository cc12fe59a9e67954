import { changesByKey, type Impact, keyOf, type Side, totalsOf } from "./impact.ts";
import { sameChecksum } from "../state/asset_state.ts";
import { type Entry, hashedColumns } from "../state/entry.ts";
import type { Asset } from "../graph/asset.ts";
import type { Session } from "../run/session.ts";
import { checksumPartitions, type Shape } from "../write/checksums.ts";
import { filtered, inPartitions, not, projected } from "../sql/predicates.ts";
import { type Column, findColumn, sameType } from "../table/columns.ts";
import { type PartitionKey, sortKeys, WHOLE } from "../table/partitions.ts";
import type { QueryContext, Row } from "../warehouse/warehouse.ts";
import { hasFloats, SIDE, unmatchedRows } from "./float_noise.ts";

export interface RowDifference {
  rows: number;
  sample: Row[];
}

/** How a shadow build differs from the published table. */
export interface Difference {
  columns: { added: string[]; removed: string[]; retyped: { name: string; from: string; to: string }[] };
  /** The partitions whose rows differ. Empty for an unpartitioned asset. */
  partitions: PartitionKey[];
  /** Rows that only the published table has, and that only the build has, by the columns that both have. */
  removed: RowDifference;
  added: RowDifference;
  /** Only from `diff`. */
  impact?: Impact;
}

const SAMPLE_ROWS = 10;

/**
 * Compares two tables by reading both, so that it trusts nothing in the ledger. Undefined when they are the same, apart
 * from rounding noise in floats.
 */
export async function compareTables(
  session: Session,
  asset: Asset,
  published: Entry | undefined,
  built: Entry,
  call: QueryContext,
  { passedOver = [], impact }: { passedOver?: readonly PartitionKey[]; impact?: boolean } = {},
): Promise<Difference | undefined> {
  const { warehouse, project: { target } } = session;
  const { dialect } = warehouse;
  const after = built.state.columns;
  const before = (published?.readable && await warehouse.columnsOf(published.state.table, call)) || [];
  const shared = after.filter((column) => findColumn(before, column.name));
  const retyped = shared.filter((column) => !sameType(column, findColumn(before, column.name)!));
  const columns: Difference["columns"] = {
    added: after.filter((column) => !shared.includes(column)).map(({ name }) => name),
    removed: before.filter(({ name }) => !findColumn(after, name)).map(({ name }) => name),
    retyped: retyped.map((column) => ({
      name: column.name,
      from: dialect.typeName(findColumn(before, column.name)!),
      to: dialect.typeName(column),
    })),
  };

  // Values of different types can only be compared as text.
  const compared = hashedColumns(shared.length > 0 ? shared : after, asset.options.volatile)
    .map((column): Column => retyped.includes(column) ? { name: column.name, type: "string" } : column);
  const fresh = projected(dialect, target.relation(built.state.table), after, compared);
  const old = shared.length > 0
    ? projected(dialect, target.relation(published!.state.table), before, compared)
    : filtered(fresh, "false");
  const field = asset.partitioning && findColumn(compared, asset.partitioning.field);
  const partitioning = field && field.type !== "string" ? asset.partitioning : undefined;
  const shape = { columns: compared, hashed: compared, partitioning };
  const counted = not(partitioning ? inPartitions(dialect, compared, partitioning, passedOver) : "false");
  let rows = await differingPartitions(session, filtered(old, counted), filtered(fresh, counted), shape, call);
  await using cleanup = new AsyncDisposableStack();
  if (rows.keys.length > 0 && shared.length > 0 && compared.some((column) => hasFloats(dialect, column))) {
    const sql = unmatchedRows(dialect, rows.old, rows.fresh, compared);
    const staged = cleanup.adopt(await warehouse.stage({ kind: "sql", sql }, call), (one) => warehouse.discard(one));
    const side = (sign: number): string =>
      projected(dialect, filtered(staged.relation, `t.${SIDE} = ${sign}`), staged.columns, compared);
    rows = await differingPartitions(session, side(1), side(-1), shape, call);
  }
  if (rows.keys.length === 0 && Object.values(columns).every((list) => list.length === 0)) return undefined;
  const keyNames = keyOf(asset);
  const whole = (entry: Entry, all: Column[]): Side => {
    const hasField = partitioning && findColumn(all, partitioning.field);
    return { relation: filtered(target.relation(entry.state.table), hasField ? counted : "true"), columns: all };
  };
  const ignored = [...keyNames ?? [], ...asset.options.volatile ?? []];
  return {
    ...impact && {
      impact: {
        ...await totalsOf(
          warehouse,
          [before.length > 0 ? whole(published!, before) : undefined, whole(built, after)],
          ignored,
          call,
        ),
        byKey: await changesByKey(warehouse, [rows.old, rows.fresh], compared, keyNames, call),
      },
    },
    columns,
    partitions: rows.keys.filter((key) => key !== WHOLE),
    removed: await surplus(session, rows.old, rows.fresh, compared, call),
    added: await surplus(session, rows.fresh, rows.old, compared, call),
  };
}

/** The partitions in which two relations are not exactly alike, and each relation filtered to them. */
async function differingPartitions(
  session: Session,
  old: string,
  fresh: string,
  shape: Shape,
  call: QueryContext,
): Promise<{ keys: PartitionKey[]; old: string; fresh: string }> {
  const { columns, partitioning } = shape;
  const [was, is] = [
    await checksumPartitions(session, old, shape, call),
    await checksumPartitions(session, fresh, shape, call),
  ];
  const keys = sortKeys(partitioning, new Set([...was.keys(), ...is.keys()]))
    .filter((key) => !sameChecksum(was.get(key), is.get(key)));
  const differing = inPartitions(session.warehouse.dialect, columns, partitioning, keys);
  return { keys, old: filtered(old, differing), fresh: filtered(fresh, differing) };
}

/** The rows that `these` has more often than `those`. */
async function surplus(
  { warehouse }: Session,
  these: string,
  those: string,
  columns: Column[],
  call: QueryContext,
): Promise<RowDifference> {
  const { quote, comparable } = warehouse.dialect;
  const both = `select *, 1 as _headrace_side from ${these} as t union all select *, -1 from ${those} as t`;
  const values = columns.map(({ name }) => `any_value(t.${quote(name)}) as ${quote(name)}`);
  const groups = columns.map((column) => comparable(`t.${quote(column.name)}`, column));
  const order = columns.map((column) => comparable(`s.${quote(column.name)}`, column));
  const { rows } = await warehouse.query(
    `select *, sum(_headrace_more) over () as _headrace_total from (select ${values.join(", ")}, ` +
      `sum(_headrace_side) as _headrace_more from (${both}) as t group by ${groups.join(", ")}) as s ` +
      `where _headrace_more > 0 order by ${order.join(", ")} limit ${SAMPLE_ROWS}`,
    call,
  );
  return {
    rows: Number(rows[0]?._headrace_total ?? 0),
    sample: rows.map(({ _headrace_more, _headrace_total, ...row }) => row),
  };
}
