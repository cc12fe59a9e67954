// The source tables of one project, and what happens to them.

/** The types of a time column, in the order in which DuckDB widens them. */
export const [DATE, DATETIME, TIMESTAMP] = [0, 1, 2];
export const SQL_TYPES = ["date", "timestamp", "timestamptz"];
export const ZONES = ["America/New_York", "Europe/Berlin", "Asia/Kolkata", "Pacific/Auckland"];

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
// These days hold a month's end, and the clock changes of Berlin (26 October) and New York (2 November).
const FIRST_DAY = Date.parse("2025-10-23T00:00Z");
const DAYS = 14;
// Midnight in UTC and in each zone, before and after its clock changes, and the minutes around it.
const MINUTES = [0, 0, 0, 30, 60, 90, 240, 300, 660, 1110, 1320, 1380, 1410, 1439.999];

/** How a column of this type may be partitioned. A date has no hours, and a datetime has them only in UTC. */
export function drawGrid(random, type, { hours = 2, days = 7, months = 1, zoned = 0.25 } = {}) {
  const granularity = random.weighted([type === DATE ? 0 : hours, "hour"], [days, "day"], [months, "month"]);
  const mayBeZoned = granularity !== "hour" || type === TIMESTAMP;
  return { granularity, timeZone: mayBeZoned && random.chance(zoned) ? random.pick(ZONES) : "UTC" };
}

export function dateText(random) {
  return new Date(FIRST_DAY + random.int(0, DAYS - 1) * DAY).toISOString().slice(0, 10);
}

/**
 * Sources with the columns `ts`, `due`, `k` and `v`, and the unpartitioned table `dim (k, w)`. All are partitioned by
 * `ts`, except `by_due`.
 */
export class History {
  /** What has happened so far, as `{ table, text }`. */
  log = [];
  #weights = [1, 2, 3, 4];

  constructor(random) {
    this.random = random;
    const anyType = () => random.oneOf(DATE, DATETIME, TIMESTAMP, TIMESTAMP);
    const table = (name, ts, grid, field = "ts") => ({
      name,
      types: { ts, due: field === "due" ? ts : anyType() },
      partitionBy: { field, granularity: "day", timeZone: "UTC", ...grid },
      rows: this.#rows(),
    });
    const [other, zoned] = [anyType(), anyType()];
    this.sources = [
      table("events", TIMESTAMP),
      table("orders", random.oneOf(DATE, DATE, DATETIME)),
      table("hourly", random.oneOf(DATETIME, TIMESTAMP), { granularity: "hour" }),
      table("zoned", zoned, drawGrid(random, zoned, { zoned: 1 })),
      table("other", other, drawGrid(random, other, { months: 7 })),
      table("by_due", anyType(), {}, "due"),
    ];
  }

  #instant() {
    const { random } = this;
    if (random.chance(0.07)) return null;
    const minutes = random.chance(0.8) ? random.pick(MINUTES) : random.int(0, 47) * 30;
    return FIRST_DAY + random.int(0, DAYS - 1) * DAY + Math.round(minutes * MINUTE);
  }

  /** A like row on the same day of another month or year, which `day(ts)` or `month(ts)` takes for a neighbour. */
  #echo(row) {
    const ts = new Date(row.ts ?? FIRST_DAY);
    return { ...row, ts: ts.setUTCMonth(ts.getUTCMonth() + this.random.oneOf(-1, -1, 1, -12)), v: row.v + 1 };
  }

  #rows() {
    const rows = Array.from({ length: this.random.int(14, 26) }, () => this.#row());
    return [...rows, ...rows.slice(0, 4).map((row) => this.#echo(row))];
  }

  #row() {
    const { random } = this;
    const ts = this.#instant();
    const due = ts !== null && random.chance(0.5) ? ts + random.int(0, 3) * DAY : this.#instant();
    return { ts, due, k: random.chance(0.04) ? null : random.int(0, 2), v: random.int(1, 9) };
  }

  /** Changes a few rows of most sources. */
  deliver() {
    const { random } = this;
    for (const source of this.sources) {
      for (let left = random.oneOf(0, 1, 2, 2, 3, 4); left > 0; left--) {
        this.log.push({ table: source.name, text: this.#change(source) });
      }
    }
    if (random.chance(0.1)) {
      this.#weights[random.int(0, 3)] += 5;
      this.log.push({ table: "dim", text: `w is now ${this.#weights}` });
    }
  }

  #change(source) {
    const { random } = this;
    const { rows } = source;
    const row = random.pick(rows);
    const add = (how, added) => (rows.push(added), `${how} ${rowText(added)}`);
    const update = (how, values) => `${how} ${rowText(row)} to ${rowText(Object.assign(row, values))}`;
    const remove = (how, isGone) => ((source.rows = rows.filter((one) => !isGone(one))), `${how} ${rowText(row)}`);
    const dayOf = ({ ts }) => ts && Math.floor(ts / DAY);
    return random.weighted(
      [3, () => add("late", this.#row())],
      [3, () => add("late", { ...this.#row(), ts: null })],
      [3, () => add("late", this.#echo(row))],
      [1, () => add("repeated", { ...row })],
      [2, () => update("corrected", { v: row.v + 10, k: random.int(0, 2) })],
      [2, () => update("moved", { [random.oneOf("ts", "ts", "due")]: this.#instant() })],
      [2, () => remove("deleted", (one) => one === row)],
      [2, () => remove("emptied the day of", (one) => dayOf(one) === dayOf(row))],
    )();
  }

  /** A source's types and partitions, as a line of a report. */
  describe(name) {
    const source = this.sources.find((one) => one.name === name);
    if (!source) return `-- ${name} is unpartitioned`;
    const { types, partitionBy: { field, granularity, timeZone } } = source;
    return `-- ${name} (ts ${SQL_TYPES[types.ts]}, due ${
      SQL_TYPES[types.due]
    }): by ${granularity} of ${field} in ${timeZone}`;
  }

  /** Statements that create the tables as they are now, each under `prefix` and its name. */
  sql(prefix) {
    const create = (name, columns, rows) =>
      `create or replace table ${prefix}${name} (${columns});` +
      (rows.length > 0 ? `insert into ${prefix}${name} values ${rows.join(", ")};` : "");
    const tables = this.sources.map(({ name, types, rows }) =>
      create(name, `ts ${SQL_TYPES[types.ts]}, due ${SQL_TYPES[types.due]}, k bigint, v bigint`, rows.map(rowText))
    );
    // No source has the key 3, and `dim` lacks the key 0.
    const weights = this.#weights.map((w, index) => `(${[1, 2, 3, null][index]}, ${w})`);
    return tables.join("") + create("dim", "k bigint, w bigint", weights);
  }
}

function rowText({ ts, due, k, v }) {
  const time = (ms) => ms === null ? null : `'${new Date(ms).toISOString().slice(0, -1).replace(".000", "")}'`;
  return `(${time(ts)}, ${time(due)}, ${k}, ${v})`;
}
