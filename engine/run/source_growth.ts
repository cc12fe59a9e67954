// A source table's checksums do not tell added rows from moved ones. But new rows often have a greater id or time than
// any before them, and if the rows up to the old greatest value still have the old checksum, then none has left.
import type { Json } from "../base/digest.ts";
import type { Observation } from "../plan/probe.ts";
import { allOf, filtered, inPartitions } from "../sql/predicates.ts";
import { sameChecksum } from "../state/asset_state.ts";
import type { Entry } from "../state/entry.ts";
import type { QueryContext, Warehouse } from "../warehouse/warehouse.ts";
import { checksumPartitions, type Shape } from "../write/checksums.ts";

const MOST_COLUMNS = 4;

/** What to add to the observation of a partitioned table whose rows were hashed. */
export async function observeGrowth(
  warehouse: Warehouse,
  relation: string,
  shape: Shape,
  { checksums }: Observation,
  entry: Entry | undefined,
  call: QueryContext,
): Promise<Pick<Observation, "greatest" | "onlyGrew">> {
  const { dialect } = warehouse;
  const known = entry?.detail.partitions ?? {};
  const earlier = entry?.detail.checkpoint.greatest as Record<string, Json> | undefined;
  const changed = [...new Set([...checksums.keys(), ...Object.keys(known)])]
    .filter((key) => !sameChecksum(checksums.get(key), known[key]));
  const columns = shape.hashed.filter(({ type }) => ["int64", "timestamp", "datetime"].includes(type))
    .slice(0, MOST_COLUMNS);
  if (!shape.partitioning || changed.length === 0 || columns.length === 0) return { greatest: earlier };

  const text = dialect.typeName({ type: "string" });
  const maxima = columns.map(({ name }, index) => `cast(max(t.${dialect.quote(name)}) as ${text}) as c${index}`);
  const { rows: [row] } = await warehouse.query(`select ${maxima.join(", ")} from ${relation} as t`, call);
  const greatest = Object.fromEntries(columns.map(({ name }, index) => [name, row[`c${index}`]]));

  let unproved = changed.filter((key) => known[key]?.rows);
  const mayHaveGrown = changed.length > 1 && unproved.every((key) => checksums.get(key)?.rows! > known[key].rows);
  for (const column of mayHaveGrown ? columns : []) {
    const bound = earlier?.[column.name];
    if (typeof bound !== "string" || unproved.length === 0) continue;
    const isOld = `t.${dialect.quote(column.name)} <= cast(${dialect.literal(bound)} as ${dialect.typeName(column)})`;
    const rows = filtered(relation, allOf(inPartitions(dialect, shape.columns, shape.partitioning, unproved), isOld));
    const old = await checksumPartitions({ warehouse }, rows, shape, call);
    unproved = unproved.filter((key) => !sameChecksum(old.get(key), known[key]));
  }
  return { greatest, onlyGrew: unproved.length === 0 };
}
