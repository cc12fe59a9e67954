// Works out which partitions of a write may have traded rows. See plan/rewrite_groups.ts for why.
import { type Groups, mergeGroups, withGroups, within, withRows } from "../plan/rewrite_groups.ts";
import { filtered, partitionColumn, requireColumn } from "../sql/predicates.ts";
import { NO_ROWS, type Quarantine, sameChecksum } from "../state/asset_state.ts";
import { hashedColumns } from "../state/entry.ts";
import { type Column, findColumn } from "../table/columns.ts";
import { keyOfBucket, type PartitionKey } from "../table/partitions.ts";
import type { Row } from "../warehouse/warehouse.ts";
import type { WriteContext } from "./context.ts";
import type { PendingWrite, Proposal } from "./pending_write.ts";

// Past these, comparing the rows costs more than it saves, and all the changed partitions count as one group.
const MOST_ROWS_COMPARED = 200_000;
const MOST_DIFFERENCES = 5000;

/** The groups of one write. `whole` is its proposal with nothing held back. */
export class MovedRows {
  #possible?: Promise<Groups>;

  constructor(
    private readonly context: WriteContext,
    private readonly pending: PendingWrite,
    private readonly whole: Proposal,
  ) {}

  /** The groups of changed partitions that may have traded rows. */
  possible(): Promise<Groups> {
    return this.#possible ??= this.#findPossible();
  }

  async #findPossible(): Promise<Groups> {
    const { context: { entry }, pending: { write: { together = "all" } }, whole: { changed, losing } } = this;
    if (changed.length < 2 || losing.length === 0) return [];
    const found = together === "by rows" ? await this.#byRows() : together === "all" ? [changed] : together;
    // What was held before differs from the published rows for an old reason, which ties it to nothing new.
    const { groups: earlier = [], checksums = {} } = entry?.state.hold ?? {};
    const held = Object.keys(checksums);
    const touched = held.filter((key) => !sameChecksum(checksums[key], this.whole.checksums.get(key)));
    const untouched = new Set(held).difference(
      withGroups(new Set([...touched, ...changed.filter((key) => !checksums[key])]), earlier),
    );
    // A partition that ends up unchanged still joins two groups, since a row may have passed through it.
    const merged = mergeGroups([...earlier, ...found.map((group) => group.filter((key) => !untouched.has(key)))]);
    return withRows(within(merged, new Set(changed)), entry);
  }

  /** The groups that must be held back together with these partitions: those in which some partition loses a row. */
  async heldWith(held: ReadonlySet<PartitionKey>): Promise<Groups> {
    // A merge moves each row in one step, whatever is held.
    if (this.pending.write.apply.mode === "merge") return [];
    const groups = (await this.possible()).filter((group) => group.some((key) => held.has(key)));
    if (groups.length === 0 || this.pending.write.together === "by rows") return groups;
    const sql = `select distinct bucket from (${this.#differences(this.#hashed, groups.flat())}) as d where n < 0`;
    const losing = new Set((await this.#query(sql)).map((row) => this.#keyOf(row)));
    return groups.filter((group) => group.some((key) => losing.has(key)));
  }

  /** What the next write needs to know of these held partitions. */
  memory(held: ReadonlySet<PartitionKey>, groups: Groups): Pick<Quarantine, "groups" | "checksums"> {
    const checksums = [...held].map((key) => [key, this.whole.checksums.get(key) ?? NO_ROWS]);
    return this.pending.write.apply.mode === "merge" ? {} : { groups, checksums: Object.fromEntries(checksums) };
  }

  /**
   * For rows as a source gave them. A row that moved keeps its key, so it has a value in common with the row that went.
   * Where the key is not known, any value counts.
   */
  async #byRows(): Promise<Groups> {
    const { pending: { write: { apply }, columns, added }, whole: { changed }, context: { entry, asset } } = this;
    const field = partitionColumn(columns, asset.partitioning!);
    const key = apply.mode === "merge" ? apply.key.map((name) => requireColumn(columns, name, "the key")) : undefined;
    if (key?.includes(field)) return [];
    const size = (one: PartitionKey): number =>
      (added.get(one)?.rows ?? 0) + (entry?.detail.partitions[one]?.rows ?? 0);
    if (!key && changed.reduce((sum, one) => sum + size(one), 0) > MOST_ROWS_COMPARED) return [changed];

    const compared = key ?? this.#hashed;
    const rows = await this.#query(`${this.#differences(compared, changed)} order by n limit ${MOST_DIFFERENCES + 1}`);
    if (!rows.some(({ n }) => Number(n) < 0)) return [];
    if (rows.length > MOST_DIFFERENCES) return [changed];
    const unit = apply.mode === "units" ? findColumn(compared, apply.column) : undefined;
    const sharing = new Map<string, Row[]>();
    for (const row of rows) {
      const values = compared.flatMap((column, index) =>
        column === field || column === unit || (!key && row[`c${index}`] === null)
          ? []
          : JSON.stringify([index, row[`c${index}`]])
      );
      for (const value of key || values.length === 0 ? [values.join()] : values) {
        if (!sharing.get(value)?.push(row)) sharing.set(value, [row]);
      }
    }
    // The partitions that one file corrects go together too, but one that it only adds to is free.
    const corrected = Map.groupBy(
      rows.filter(({ n }) => Number(n) < 0),
      (row) => unit && row[`c${compared.indexOf(unit)}`],
    );
    const traded = [...sharing.values()]
      .filter((some) => some.some(({ n }) => Number(n) < 0) && some.some(({ n }) => Number(n) > 0));
    return [...traded, ...key ? [] : corrected.values()].map((
      some,
    ) => [...new Set(some.map((row) => this.#keyOf(row)))]);
  }

  get #hashed(): Column[] {
    return hashedColumns(this.pending.columns, this.context.asset.options.volatile);
  }

  /** A query for the values of `columns` that these partitions lose (`n` < 0) or gain, with each one's `bucket`. */
  #differences(columns: readonly Column[], keys: readonly PartitionKey[]): string {
    const { pending, whole, context: { asset, warehouse: { dialect } } } = this;
    const field = partitionColumn(pending.columns, asset.partitioning!);
    const bucket = dialect.partitionBucket(`t.${dialect.quote(field.name)}`, field.type, asset.partitioning!);
    const items = [
      `cast(${bucket} as ${dialect.typeName({ type: "string" })}) as bucket`,
      ...columns.map((column, index) =>
        `${dialect.comparable(`t.${dialect.quote(column.name)}`, column)} as c${index}`
      ),
    ];
    const side = (rows: string, sign: number): string =>
      `select ${items.join(", ")}, ${sign} as sign from ${rows} as t where ${pending.within(keys)}`;
    const names = ["bucket", ...columns.map((_, index) => `c${index}`)].join(", ");
    return `select ${names}, sum(sign) as n from (${side(filtered(pending.base!, whole.remove), -1)} union all ` +
      `${side(filtered(whole.insert, whole.where), 1)}) as t group by ${names} having sum(sign) <> 0`;
  }

  async #query(sql: string): Promise<Row[]> {
    return (await this.context.warehouse.query(sql, this.context.call)).rows;
  }

  #keyOf({ bucket }: Row): PartitionKey {
    return keyOfBucket(this.context.asset.partitioning!, bucket as string | null);
  }
}
