import { UsageError } from "../base/errors.ts";
import type { Asset } from "../graph/asset.ts";
import type { Figure, Measure } from "../graph/report.ts";
import type { Session } from "../run/session.ts";
import { inPartitions } from "../sql/predicates.ts";
import type { Entry } from "../state/entry.ts";
import { type Column, findColumn } from "../table/columns.ts";
import { isTimed, keyAt, type Partitioning } from "../table/partitions.ts";
import type { Row } from "../warehouse/warehouse.ts";
import type { Amount } from "./amounts.ts";
import { datesOf, type Grain, isReportDate, type Period, shiftDate } from "./periods.ts";
import type { Cell, Coverage, Value } from "./rollup.ts";

const MOST_CELLS = 100_000;
// A query holds the warehouse's lock, so one that never ends, as on a costly view, would block runs.
const TIMEOUT_MS = 30_000;

export function builtEntry({ ledger }: Session, { name }: Asset): Entry {
  const entry = ledger.get(name);
  if (entry?.readable) return entry;
  throw new UsageError(`${name} has not been built`, { fix: `run: headrace materialize ${name}` });
}

/** Runs a query on an asset's published rows, which are `t` in `from`. */
export function queryAsset(
  session: Session,
  asset: Asset,
  sql: (from: string) => string,
): ReturnType<Session["warehouse"]["query"]> {
  const from = `from ${session.project.target.relation(builtEntry(session, asset).state.table)} as t`;
  return session.warehouse.query(sql(from), { asset: asset.name, signal: AbortSignal.timeout(TIMEOUT_MS) });
}

/** Reads one asset's figures by day or by month, in SQL that every warehouse accepts. */
export class CellReader {
  readonly #entry: Entry;
  readonly #grain: Grain;
  /** Each row's own date or time. */
  readonly #time: string;

  constructor(
    private readonly session: Session,
    private readonly asset: Asset,
    private readonly calendar: Partitioning,
  ) {
    const { dialect } = session.project.target;
    this.#entry = builtEntry(session, asset);
    this.#grain = calendar.granularity === "month" ? "month" : "day";
    this.#time = `t.${dialect.quote(calendar.field)}`;
  }

  /** SQL for the day or the month that a row falls in. */
  #bucket(granularity: Grain): string {
    const { dialect } = this.session.project.target;
    const { type } = findColumn(this.#entry.state.columns, this.calendar.field)!;
    const bucket = dialect.partitionBucket(this.#time, type, { ...this.calendar, granularity });
    return `cast(${bucket} as ${dialect.typeName({ type: "string" })})`;
  }

  /** The day or month that has not ended yet. */
  current(): string {
    return shiftDate(keyAt({ ...this.calendar, granularity: "day" }, this.session.now()), 0, this.#grain);
  }

  /** Undefined when no row has a date. One row dated in the future must not move the report there. */
  async coverage(): Promise<Coverage | undefined> {
    const dates = (await this.#days()).filter(isReportDate).sort();
    if (dates.length === 0) return undefined;
    const [current, inGrain] = [this.current(), (date: string): string => shiftDate(date, 0, this.#grain)];
    const days = { from: dates[0], to: dates.findLast((date) => inGrain(date) <= current) ?? dates.at(-1)! };
    const isFiner = new Set(dates.map(inGrain)).size < dates.length;
    return { extent: { from: inGrain(days.from), to: inGrain(days.to) }, ...isFiner && { days } };
  }

  /** The ledger knows a partitioned table's dates, which saves a scan. */
  async #days(): Promise<string[]> {
    const { partitioning } = this.#entry.state;
    const isKnown = partitioning?.field.toLowerCase() === this.calendar.field.toLowerCase() &&
      partitioning.timeZone === this.calendar.timeZone && partitioning.granularity === "day";
    if (isKnown) return this.#entry.filledKeys().filter(isTimed);
    const { rows } = await queryAsset(
      this.session,
      this.asset,
      (from) => `select distinct ${this.#bucket("day")} as _date ${from}`,
    );
    return rows.map(({ _date }) => String(_date));
  }

  async cells(
    figures: readonly Figure[],
    period: Period,
    split?: Column,
  ): Promise<Cell[]> {
    const { dialect } = this.session.project.target;
    const measures = figures.flatMap(({ measures }) => measures);
    const [columns, units] = (["column", "unit"] as const).map((
      key,
    ) => [...new Set(measures.flatMap((one) => one[key] ?? []))]);
    const asText = (name: string): string =>
      dialect.convert(`t.${dialect.quote(name)}`, findColumn(this.#entry.state.columns, name), {
        name,
        type: "string",
      });
    // Nothing is the same in any unit, so a row with no amount, such as a day with no sales, has none.
    const unitOfRow = (name: string): string => {
      const amounts = measures.filter(({ unit }) => unit === name).map(({ column }) =>
        `t.${dialect.quote(column!)} <> 0`
      );
      return `case when ${[...new Set(amounts)].join(" or ")} then coalesce(${asText(name)}, '') end`;
    };
    const category = split && asText(split.name);
    const items = [
      `${this.#bucket(this.#grain)} as _date`,
      ...category ? [`${category} as _category`] : [],
      "count(*) as _rows",
      `count(distinct ${this.#time}) as _times`,
      ...columns.map((name, index) => `sum(t.${dialect.quote(name)}) as _value${index}`),
      ...units.flatMap((name, index) => [
        `min(${unitOfRow(name)}) as _unit${index}`,
        `count(distinct ${unitOfRow(name)}) as _units${index}`,
      ]),
    ];
    const keys = datesOf(period, this.#grain).map((date) => this.#grain === "month" ? date.slice(0, 7) : date);
    const where = inPartitions(dialect, this.#entry.state.columns, this.calendar, keys);
    const groups = category ? "1, 2" : "1";
    const { rows } = await queryAsset(
      this.session,
      this.asset,
      (from) =>
        `select ${items.join(", ")} ${from} where ${where} group by ${groups} order by ${groups} limit ${
          MOST_CELLS + 1
        }`,
    );
    if (rows.length > MOST_CELLS) {
      throw new UsageError(`${this.asset.name} has more than ${MOST_CELLS} pairs of a date and a ${split?.name} here`, {
        at: this.asset.place,
        fix: "choose a shorter range, or split by a column with fewer values",
      });
    }
    const valueOf = (row: Row, measure: Measure): Value => {
      const { column, unit } = measure;
      if (column === undefined) return row._rows as Amount;
      const isMixed = unit !== undefined && Number(row[`_units${units.indexOf(unit)}`]) > 1;
      const isAllowed = maySum(measure, Number(row._rows), Number(row._times));
      return isAllowed && !isMixed && row[`_value${columns.indexOf(column)}`] as Amount | null;
    };
    return rows.map((row) => ({
      date: String(row._date),
      ...split && { category: row._category as string | null },
      values: figures.map(({ measures }) => measures.map((measure) => valueOf(row, measure))),
      units: Object.fromEntries(
        units.flatMap((name, index) =>
          Number(row[`_units${index}`]) === 1 ? [[name, String(row[`_unit${index}`])]] : []
        ),
      ),
    }));
  }
}

/** Whether a sum over these rows means anything. `times` is how many different times they have. */
function maySum({ additive }: Measure, rows: number, times: number): boolean {
  return rows === 1 || additive === true || (additive === "time" && times === rows) ||
    (additive === "categories" && times === 1);
}
