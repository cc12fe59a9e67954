/**
 * Random graphs over rows of (ts, k, v), each model written twice: as SQL, and as plain JavaScript that knows nothing of
 * partitions. `ts` is in epoch milliseconds, or null.
 */
import * as fc from "fast-check";

export const POISON = 1_000_000_000;
const DAY = 86_400_000;
// Around the night on which Berlin's clocks go back, and a month's end.
export const START = Date.parse("2025-10-24T00:00Z");

export const gridArb = fc.record({
  granularity: fc.constantFrom("day", "day", "day", "hour", "month"),
  timeZone: fc.constantFrom("UTC", "UTC", "Europe/Berlin", "Asia/Kolkata"),
});

export const modelArb = fc.record({
  kind: fc.constantFrom("filter", "rollup", "rollup", "rolling", "union", "weighted", "share", "total", "running"),
  parents: fc.tuple(fc.nat(), fc.nat()),
  grid: gridArb,
  view: fc.constantFrom(false, false, false, true),
  checked: fc.constantFrom(false, false, true),
  batchSize: fc.constantFrom(5, 400),
});

const zoned = (ts, zone) => Temporal.Instant.fromEpochMilliseconds(ts).toZonedDateTimeISO(zone);

/** The start of the hour, day or month that holds `ts`. */
export function floor(ts, { granularity, timeZone }) {
  if (ts === null) return null;
  const local = zoned(ts, timeZone);
  if (granularity === "hour") return ts - (local.minute * 60 + local.second) * 1000;
  return (granularity === "day" ? local : local.with({ day: 1 })).startOfDay().epochMilliseconds;
}

function floorSql({ granularity, timeZone }) {
  const local = `timezone('${timeZone}', ts)`;
  if (granularity === "hour") return `ts - to_seconds(minute(${local}) * 60 + second(${local}))`;
  return `timezone('${timeZone}', date_trunc('${granularity}', ${local})::timestamp)`;
}

const sum = (rows) => rows.reduce((total, { v }) => total + v, 0);

function grouped(rows, keyOf) {
  return [...Map.groupBy(rows, (row) => JSON.stringify(keyOf(row)))].map(([key, group]) => ({
    ...JSON.parse(key),
    v: sum(group),
  }));
}

const UTC_DAY = { granularity: "day", timeZone: "UTC" };

/** Each kind's SQL and JavaScript, given its parents' names or rows and `c`, the constant that a code edit changes. */
const KINDS = {
  filter: {
    sql: ({ a, c }) => `select ts, k, v from {{ ref('${a}') }} where k <> ${c % 3}`,
    rows: ({ a, c }) => a.filter(({ k }) => k !== c % 3),
  },
  rollup: {
    sql: ({ a, c, grid }) =>
      `select ${floorSql(grid)} as ts, k, (sum(v) + ${c})::bigint as v
      from {{ ref('${a}', assume=${grid.granularity === "hour"}) }} group by 1, 2`,
    rows: ({ a, c, grid }) =>
      grouped(a, ({ ts, k }) => ({ ts: floor(ts, grid), k })).map((row) => ({ ...row, v: row.v + c })),
  },
  rolling: {
    grid: UTC_DAY,
    // As many of the parent's partitions as can lie within a day.
    lookback: (parent) => parent.grid?.granularity === "hour" ? 24 : 2,
    sql: ({ a, c, lookback }) =>
      `select ${floorSql(UTC_DAY)} + to_hours(24 * later) as ts, k, (sum(v) + ${c})::bigint as v
      from {{ ref('${a}', lookback=${lookback}, assume=true) }}, (values (0), (1)) d(later) group by 1, 2`,
    rows: ({ a, c }) =>
      grouped(
        a.flatMap((row) =>
          [0, DAY].map((later) => ({ ...row, ts: row.ts === null ? null : floor(row.ts, UTC_DAY) + later }))
        ),
        ({ ts, k }) => ({ ts, k }),
      ).map((row) => ({ ...row, v: row.v + c })),
  },
  union: {
    reads: ["a", "b"],
    sql: ({ a, b, c }) =>
      `select ts, k, v from {{ ref('${a}') }} union all select ts, k, v + ${c} from {{ ref('${b}') }}`,
    rows: ({ a, b, c }) => [...a, ...b.map((row) => ({ ...row, v: row.v + c }))],
  },
  weighted: {
    sql: ({ a, c }) =>
      `select e.ts, e.k, e.v + w.v + ${c} as v from {{ ref('${a}') }} e join {{ ref('weights') }} w using (k)`,
    rows: ({ a, c, weights }) =>
      a.flatMap((row) => weights.filter(({ k }) => k === row.k).map((w) => ({ ...row, v: row.v + w.v + c }))),
  },
  share: {
    reads: ["a", "b"],
    sql: ({ a, b, c }) =>
      `select ts, k, v + ${c} + (select count(*) from {{ ref('${b}', all=true) }}) % 2 as v from {{ ref('${a}') }}`,
    rows: ({ a, b, c }) => a.map((row) => ({ ...row, v: row.v + c + b.length % 2 })),
  },
  total: {
    grid: null,
    sql: ({ a, c }) => `select max(ts) as ts, k, (sum(v) + ${c})::bigint as v from {{ ref('${a}') }} group by k`,
    rows: ({ a, c }) =>
      [...Map.groupBy(a, ({ k }) => k)].map(([k, rows]) => {
        const times = rows.flatMap(({ ts }) => ts ?? []);
        return { ts: times.length > 0 ? Math.max(...times) : null, k, v: sum(rows) + c };
      }),
  },
  running: {
    grid: UTC_DAY,
    sql: ({ a, c, name }) =>
      `select ts, 0::bigint as k,
      (v + ${c} + coalesce((select v from {{ ref('${name}') }} order by ts desc limit 1), 0))::bigint as v
      from (select ${floorSql(UTC_DAY)} as ts, sum(v) as v from {{ ref('${a}') }} where ts is not null group by 1)
      where ts >= coalesce((select max(ts) from {{ ref('${name}') }}) + interval 1 hour, ts)`,
    rows({ a, c }) {
      let total = 0;
      return grouped(a.filter(({ ts }) => ts !== null), ({ ts }) => ({ ts: floor(ts, UTC_DAY) }))
        .sort((x, y) => x.ts - y.ts).map(({ ts, v }) => ({ ts, k: 0, v: total += v + c }));
    },
  },
};

/** Gives drawn models their names and parents. `events` and `loaded` are the partitioned inputs. */
export function buildGraph(inputGrid, drawn) {
  const nodes = [{ name: "events", grid: inputGrid }, { name: "loaded", grid: UTC_DAY }];
  for (const [index, model] of drawn.entries()) {
    const [a, b] = model.parents.map((pick) => nodes[pick % nodes.length]);
    const kindName = model.kind === "running" && !a.grid ? "filter" : model.kind;
    const kind = KINDS[kindName];
    nodes.push({
      ...model,
      name: `m${index}`,
      kind: kindName,
      a: a.name,
      b: b.name,
      c: 0,
      grid: kind.grid === undefined ? model.grid : kind.grid,
      lookback: kind.lookback?.(a) ?? 0,
      view: model.view && kindName !== "running",
    });
  }
  return nodes;
}

export function parentsOf(model) {
  return [
    ...(KINDS[model.kind].reads ?? ["a"]).map((side) => model[side]),
    ...model.kind === "weighted" ? ["weights"] : [],
  ];
}

export function modelFile(model) {
  const { grid, view, checked, batchSize } = model;
  const config = [
    grid && `partition_by={'field': 'ts', 'granularity': '${grid.granularity}', 'time_zone': '${grid.timeZone}'}`,
    view && "materialized='view'",
    checked && `checks=[rows_satisfy('v < ${POISON}')]`,
    `batch_size=${grid?.granularity === "hour" ? batchSize * 200 : batchSize}`,
  ];
  return `{{ config(${config.filter(Boolean).join(", ")}) }}\n${KINDS[model.kind].sql(model)}`;
}

/** Every table, from nothing, given the inputs' rows. */
export function expectedTables(nodes, inputs) {
  const tables = { ...inputs };
  for (const model of nodes.filter(({ kind }) => kind)) {
    tables[model.name] = KINDS[model.kind].rows({
      ...model,
      a: tables[model.a],
      b: tables[model.b],
      weights: tables.weights,
    });
  }
  return tables;
}

/** The rows that the partition from `start` to `end` may read, by the design's rule: whole parent partitions that overlap. */
export function rowsRead(nodes, model, tables, start, end) {
  const gridOf = (name) => nodes.find((node) => node.name === name).grid;
  const whole = model.kind === "share" ? [model.b] : model.kind === "weighted" ? ["weights"] : [];
  // `file` is a column of `loaded` too, but it follows from `k`.
  const read = (KINDS[model.kind].reads ?? ["a"]).map((side) => model[side]).map((name) => {
    const grid = gridOf(name);
    if (!grid || !model.grid || whole.includes(name)) return tables[name];
    if (start === null) return tables[name].filter(({ ts }) => ts === null);
    let first = floor(start, grid);
    for (let back = 0; back < model.lookback; back++) first = floor(first - 1000, grid);
    return tables[name].filter(({ ts }) => ts !== null && ts >= first && floor(ts, grid) < end);
  });
  const own = model.kind === "running" ? tables[model.name].filter(({ ts }) => start !== null && ts < start) : [];
  return [...read, own, ...whole.map((name) => tables[name])].map(sorted);
}

/** Whether some parent of a model is cut to its partitions. */
export function isWindowed(nodes, model) {
  const cut = model.kind === "union"
    ? [model.a, model.b]
    : model.kind === "share" && model.a === model.b
    ? []
    : [model.a];
  return Boolean(model.grid) && cut.some((name) => nodes.find((node) => node.name === name).grid);
}

export function sorted(rows) {
  return rows.map(({ ts, k, v }) => `${ts === null ? null : new Date(ts).toISOString()} ${k} ${v}`).sort();
}
