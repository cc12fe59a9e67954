// Each production writes one query over inputs that it asks of the Composer `g`, and returns `{ sql, types, size }`.
// Every query has the columns `ts`, `due`, `k` and `v`, in that order, so any can be the input of any other. `size`
// is a rough count of rows. Wherever order decides the result, rows are ordered by all columns: those that still tie
// are identical, and so cannot change it.
import {
  coalesced,
  columnsOf,
  interval,
  keyFunction,
  pairing,
  predicate,
  time,
  timeFunction,
  widest,
} from "./expressions.ts";
import { DATE, DATETIME } from "./history.ts";

const MOST_ROWS = 300;

function select(ts, due, k, v, rest, size) {
  return {
    sql: `select ${ts.sql} as ts, ${due.sql} as due, ${k} as k, (${v})::bigint as v ${rest}`,
    types: { ts: ts.type, due: due.type },
    size,
  };
}

const call = (name, { sql, type }) => ({ sql: `${name}(${sql})`, type });
const direction = ({ random }) => random.oneOf("", "", " desc", " nulls first", " desc nulls first");
const totalOrder = (g, of = "") =>
  g.random.oneOf(["ts", "k", "v", "due"], ["ts", "v", "due", "k"], ["v", "ts", "k", "due"])
    .map((name, index) => of + name + (index === 0 ? direction(g) : "")).join(", ");

/** One input, whose columns are written with its alias or without. */
function single(g) {
  const input = g.input();
  const alias = g.random.oneOf("a", undefined);
  const where = g.random.maybe(0.2, ` where ${predicate(g, alias)}`);
  const from = `from ${input.from}${alias ? " as a" : ""}${where}`;
  return { input, from, size: input.size, columns: columnsOf(input, alias), of: alias ? "a." : "" };
}

function projection(g) {
  const { input, from, size, columns } = single(g);
  const ts = timeFunction(g)(columns);
  const starred = (list) => ({ sql: `select ${list} ${from}`, types: { ...input.types, ts: ts.type }, size });
  const swapped = (sql) => ({ sql, types: { ts: input.types.due, due: input.types.ts }, size });
  return g.choose({
    plain: [
      () => select(ts, columns.due, "k", "v + 1", from, size),
      // The second `ts` is the input's column, although an alias of that name comes before it.
      () => select(ts, columns.ts, "k", "v", from, size),
      () => starred(`* replace (${ts.sql} as ts)`),
      () => starred(`${ts.sql} as "ts", * exclude (TS)`),
      () => starred(`${ts.sql} as ts, columns('^(due|k|v)$')`),
      () => ({ ...input, sql: `select d as ts, e as due, k, v from (select * ${from}) as r(d, e, k, v)` }),
      () => ({ ...input, sql: `select due as ts, ts as due, k, v from (select due as ts, ts as due, k, v ${from})` }),
    ],
    bounded: [() => {
      const sql = `unnest([${columns.ts.sql}::timestamp, ${columns.ts.sql}::timestamp + ${interval(g)}])`;
      return select({ sql, type: DATETIME }, columns.due, "k", "v", from, size * 2);
    }],
    risky: [
      () => swapped(`select due as ts, ts as due, k, v ${from}`),
      () => swapped(`select * replace (due as ts, ts as due) ${from}`),
      () => swapped(`select ts, due, k, v from (select * ${from}) as r(due, ts, k, v)`),
      () => swapped(`select ts, due, k, v from (select * rename (ts as due, due as ts) ${from})`),
    ],
  })();
}

function aggregate({ random }, of = "") {
  return random.oneOf(`sum(${of}v)`, `sum(${of}v)`, "count(*)", `max(${of}v)`, `count(distinct ${of}v)`);
}

function grouping(g) {
  const { random } = g;
  const { from, size, columns, of } = single(g);
  const having = random.maybe(0.2, ` having ${random.oneOf("count(*) > 1", `sum(${of}v) > 4`)}`);
  const value = aggregate(g, of);
  const due = call("max", columns.due);
  const byTime = (groups) => () => {
    const ts = timeFunction(g)(columns);
    return select(ts, due, `${of}k`, value, `${from} group by ${groups.replaceAll("#", ts.sql)}${having}`, size);
  };
  const extreme = (keys) => () => {
    const ts = call(random.oneOf("min", "max"), columns.ts);
    const groups = keys();
    return select(ts, due, `min(${of}k)`, value, `${from}${groups && ` group by ${groups}`}${having}`, size);
  };
  const byAlias = () => {
    const ts = timeFunction(g)(columns);
    const inner = `select ${ts.sql} as d, ${due.sql} as e, ${value} as n ${from} group by d${having}`;
    return select({ ...ts, sql: "d" }, { ...due, sql: "e" }, "n::bigint % 3", "n", `from (${inner})`, size);
  };
  return g.choose({
    plain: [
      byTime("1, 3"),
      byTime(`#, ${of}k`),
      () => select(timeFunction(g)(columns), due, `${of}k`, value, `${from} group by all`, size),
      byAlias,
      // `ts` here is the input's column, not the alias.
      () => select(timeFunction(g)(columns), due, "k", value, `${from} group by ts, due, k`, size),
      byTime(random.oneOf(`#, rollup (${of}k)`, `grouping sets ((#, ${of}k), (#))`)),
      extreme(() => keyFunction(g)(columns).join(", ") + random.maybe(0.5, `, ${of}k`)),
    ],
    risky: [
      byTime(`rollup (#, ${of}k)`),
      byTime(`${of}k, rollup (#)`),
      byTime(random.oneOf(`cube (#, ${of}k)`, `grouping sets ((#), (${of}k))`)),
      extreme(() => `${of}k`),
      extreme(() => random.oneOf("", `${of}v`, `rollup (${columns.ts.sql}::date)`)),
      // It looks like a grouping by the output's `ts`, but groups by the input's.
      () => select(call("min", columns.due), due, "k", value, `${from} group by ts, k`, size),
      () => select(call("min", columns.ts), due, "k", value, `${from} group by all`, size),
    ],
  })();
}

function windowing(g) {
  const { random } = g;
  const { from, size, columns, of } = single(g);
  const sum = random.oneOf(`sum(${of}v)`, `sum(${of}v)`, "count(*)", `max(${of}v)`);
  const n = random.int(1, 3);
  const byTime = () => `order by ${time(g, columns).sql}${direction(g)}`;
  const range = (frame) => [sum, `${byTime()} range ${frame}${random.maybe(0.1, " exclude current row")}`];
  const unbounded = [
    () => [sum, ""],
    () => [sum, byTime()],
    () => [random.oneOf("rank()", "dense_rank()"), random.oneOf(byTime(), `order by ${of}v desc`)],
    () => ["row_number()", `order by ${totalOrder(g, of)}`],
    () => [`${random.oneOf("lag", "lead", "first_value")}(${of}v)`, `order by ${totalOrder(g, of)}`],
    () => [
      sum,
      `order by ${totalOrder(g, of)} rows between ${n} preceding and ${random.oneOf("current row", "1 following")}`,
    ],
    () => [sum, `${byTime()} groups between ${n} preceding and current row`],
    () => range(`between unbounded preceding and ${interval(g)} following`),
    () => range(`between ${interval(g)} preceding and unbounded following`),
    () => [sum, `order by ${of}v range between ${n} preceding and current row`],
    () => [sum, `order by day(${of}ts) range between ${n} preceding and current row`],
    () => [sum, `order by ${of}due range between ${interval(g)} preceding and current row`],
    // The frame is bounded, but a rank does not look at it.
    () => ["rank()", range(`between ${interval(g)} preceding and current row`)[1]],
    () => [`lag(${of}v)`, `order by ${totalOrder(g, of)} range between current row and current row`],
  ];
  const framed = () =>
    range(random.oneOf(
      `between ${interval(g)} preceding and current row`,
      `${interval(g)} preceding`,
      `between current row and ${interval(g)} following`,
      `between ${interval(g)} preceding and ${interval(g)} following`,
      `between interval ${n + 1} day preceding and interval 1 day preceding`,
      `between interval 1 day following and interval ${n + 1} day following`,
      "between current row and current row",
    ));
  const [keys, [value, order]] = g.choose({
    plain: [() => [keyFunction(g)(columns), random.pick(unbounded)()]],
    bounded: [() => [[], framed()]],
    risky: [() => [[], random.pick(unbounded)()]],
  })();
  if (random.chance(0.4)) keys.push(`${of}k`);
  const partition = keys.length > 0 ? `partition by ${keys.join(", ")} ` : "";
  const [over, clause] = random.weighted(
    [6, [`(${partition}${order})`, ""]],
    [2, ["w", ` window w as (${partition}${order})`]],
    [partition && order ? 1 : 0, [`(w ${order})`, ` window w as (${partition})`]],
  );
  const { due } = columns;
  const ts = time(g, columns);
  return random.weighted(
    [6, () => select(ts, due, "k", `${value} over ${over}`, from + clause, size)],
    [
      3,
      () =>
        select(
          ts,
          due,
          "k",
          "v",
          `${from}${clause} qualify ${value} over ${over} ${random.oneOf("= 1", "<= 2", "% 2 = 0")}`,
          size,
        ),
    ],
    [1, () => {
      const moved = { ...columns.ts, sql: `${random.oneOf("min", "max")}(${columns.ts.sql}) over ${over}` };
      return select(moved, due, "k", "v", from + clause, size);
    }],
  )();
}

function distinct(g) {
  const { from, size, columns } = single(g);
  const rows = select(time(g, columns), columns.due, "k", "v", from, size);
  const rewritten = (start, end = "") => ({ ...rows, sql: rows.sql.replace("select", start) + end });
  const on = (keys) =>
    rewritten(`select distinct on (${keys})`, ` order by ${g.random.oneOf("1, 2, 3, 4", "4 desc, 1, 2, 3")}`);
  return g.choose({
    plain: [
      () => {
        const ts = timeFunction(g)(columns);
        const { sql, types } = select(ts, ts, "k", "v % 2", from, size);
        return { sql: sql.replace("select", "select distinct"), types, size };
      },
      () => on(g.random.oneOf("ts", "ts, k", "1")),
      () => on(keyFunction(g)(columns).join(", ")),
      () => rewritten("select", " order by 1 desc, 4"),
    ],
    risky: [
      () => on(g.random.oneOf("k", "k, v", "due", "3")),
      () => rewritten("select", ` order by ${totalOrder(g)} limit ${g.random.int(3, 12)}`),
      () => rewritten("select", ` order by all ${g.random.oneOf("offset 3", "limit 50%", "limit 8 offset 2")}`),
    ],
  })();
}

function two(g) {
  const left = g.input();
  const right = g.random.chance(0.25) && !left.from.startsWith("(") ? left : g.input();
  return { left, right, a: columnsOf(left, "a"), b: columnsOf(right, "b"), size: left.size };
}

/** The output of a join, which is summed where it could grow large. */
function joined(g, ts, due, from, size) {
  const value = "coalesce(a.v, 0) + 2 * coalesce(b.v, 0)";
  if (size <= MOST_ROWS && g.random.chance(0.6)) return select(ts, due, "a.k", value, from, size);
  return select(ts, call("max", due), "a.k", `sum(${value})`, `${from} group by 1, 3`, Math.min(size, 80));
}

function join(g) {
  const { left, right, a, b } = two(g);
  const on = pairing(g, left, right);
  const using = (kind) => `from ${left.from} as a ${kind} join ${right.from} as b on ${on}`;
  const both = { ts: coalesced(a.ts, b.ts), due: a.due };
  const [from, side] = g.choose({
    plain: [
      [using("inner"), g.random.oneOf(a, b)],
      [
        `from ${left.from} as a${g.random.oneOf(",", " cross join")} ${right.from} as b where ${on}`,
        g.random.oneOf(a, b),
      ],
      [using("left"), a],
      [`${using("left")}${g.random.oneOf(" where b.v is null", "")}`, a],
      [using("right"), b],
      [using("full"), both],
    ],
    risky: [
      [using("left"), b],
      [using("right"), a],
      [using("full"), g.random.oneOf(a, b)],
      [using("left"), { ts: coalesced(b.ts, a.due), due: a.due }],
      [`from ${left.from} as a left join ${right.from} as b on a.k = b.k where (${on}) or b.v is null`, a],
    ],
  });
  return joined(g, time(g, side), g.random.oneOf(a.due, b.due, b.ts), from, left.size * right.size / 4);
}

function joinByName(g) {
  const { random } = g;
  const { left, right, size } = two(g);
  const of = timeFunction(g);
  const [x, y] = [of(columnsOf(left)), of(columnsOf(right))];
  const kind = random.oneOf("inner", "left", "right", "full");
  // DuckDB gives a merged column the type of the side that it comes from.
  const type = { right: y.type, full: widest(x, y) }[kind] ?? x.type;
  const merged = { sql: "ts", type };
  const [name, natural, using, ts] = g.choose({
    plain: [["ts", "natural ", "", merged], ["ts", "", " using (ts, k)", merged], ["ts", "", " using (k, ts)", merged]],
    risky: [
      ["d", "natural ", "", { ...x, sql: "ts" }],
      ["ts", "", " using (k)", { ...x, sql: "a.ts" }],
      ["ts", "", " using (ts, k)", { ...y, sql: "b.ts" }],
    ],
  });
  const from = `from (select ${x.sql} as ts, k, max(due) as due, sum(v) as v from ${left.from} group by 1, 2) as a ` +
    `${natural}${kind} join (select k, ${y.sql} as ${name}, count(*) as n from ${right.from} group by all) as b${using}`;
  const rows = ts === merged ? size + right.size : MOST_ROWS;
  return select(ts, columnsOf(left, "a").due, "k", "coalesce(v, 0) + 10 * coalesce(n, 0)", from, rows);
}

function specialJoin(g) {
  const { random } = g;
  const { left, right, a, b, size } = two(g);
  const from = `from ${left.from} as a`;
  const matching = () => `from ${right.from} as b where ${pairing(g, left, right)}`;
  const output = (value, rest) => select(time(g, a), a.due, "a.k", value, `${from}${rest}`, size);
  const asOf = (keys) => () => {
    const unique = `(select ts, k, sum(v) as v from ${right.from} group by ts, k)`;
    const on = `a.k = b.k${keys} and a.ts ${random.oneOf(">=", ">=", ">", "<=")} b.ts`;
    return output("a.v + coalesce(b.v, 0)", ` asof ${random.oneOf("left ", "")}join ${unique} as b on ${on}`);
  };
  return g.choose({
    plain: [
      () => output("a.v", ` semi join ${right.from} as b on ${pairing(g, left, right)}`),
      () => output("a.v", ` anti join ${right.from} as b on ${pairing(g, left, right)}`),
      () => output("l.n", `, ${random.maybe(0.7, "lateral ")}(select ${aggregate(g, "b.")} as n ${matching()}) as l`),
      () =>
        output(
          "l.v",
          ` left join lateral (select b.v ${matching()} order by ${totalOrder(g, "b.")} limit 1) as l on true`,
        ),
      asOf(" and a.ts::date = b.ts::date"),
    ],
    risky: [
      asOf(""),
      () => {
        const latest = `${from}, lateral (select max(b.ts) as ts from ${right.from} as b where a.k = b.k) as b`;
        return select(b.ts, a.due, "a.k", "a.v", latest, size);
      },
    ],
  })();
}

function dimensionJoin(g) {
  const { random } = g;
  const input = g.input();
  const a = columnsOf(input, "a");
  const facts = `${input.from} as a`;
  const output = (ts, k, from) =>
    select(ts, a.due, k, "coalesce(a.v, 0) + coalesce(d.w, 0)", `from ${from}`, input.size);
  const lookUp = (from) => () => output(time(g, a), "d.k", from);
  const spine = (days) => () => {
    const on = `a.ts::date ${random.oneOf("= d.day", "= d.day", "between d.day - 2 and d.day")}`;
    const ts = random.chance(0.8) ? { sql: "d.day", type: DATE } : a.ts;
    return { ...output(ts, "a.k", `(${days}) as d left join ${facts} on ${on}`), size: input.size * 2 };
  };
  const calendar = "range(date '2025-10-20', date '2025-11-08', interval 1 day)";
  return g.choose({
    plain: [
      lookUp(`${facts} ${random.oneOf("", "left ")}join @dim as d ${random.oneOf("using (k)", "on a.k = d.k")}`),
      lookUp(`@dim as d ${random.oneOf("", "right ")}join ${facts} on a.k = d.k`),
    ],
    bounded: [spine(`select range::date as day, 1 as w from ${calendar}`)],
    risky: [
      lookUp(`@dim as d left join ${facts} on a.k = d.k and a.v > ${random.int(0, 8)}`),
      lookUp(`${facts} ${random.oneOf("right", "full")} join @dim as d using (k)`),
      spine(
        "select unnest(generate_series(min(ts)::date, max(ts)::date, interval 1 day))::date as day, 1 as w " +
          `from ${input.from} where ts between date '2025-10-15' and date '2025-11-15'`,
      ),
    ],
  })();
}

function subquery(g) {
  const { random } = g;
  const { left, right, a, b, size } = two(g);
  const all = `from ${right.from} as b`;
  const matching = () => `${all} where ${pairing(g, left, right)}`;
  const output = (value, where) =>
    select(time(g, a), a.due, "a.k", value, `from ${left.from} as a${where ? ` where ${where}` : ""}`, size);
  const among = (operator) => {
    const of = timeFunction(g);
    return `${of(a).sql} ${operator} (select ${of(b).sql} ${all}${random.maybe(0.8, " where b.k <> 1")})`;
  };
  const not = random.maybe(0.5, "not ");
  return g.choose({
    plain: [
      () => output(`(select ${aggregate(g, "b.")} ${matching()})`),
      () => output("a.v", `a.v >= (select min(b.v) ${matching()})`),
      () => output("a.v", `${not}exists (select 1 ${matching()})`),
      () => output(`case when exists (select * ${matching()}) then a.v else 0 end`),
      () => output("a.v", `a.k ${not}in (select b.k ${matching()})`),
      () => output("a.v", among("in") + random.maybe(0.3, " or a.k = 1")),
      () => output("a.v", `a.k ${not}in (select k from @dim where k is not null and w < 4)`),
      // A bare `ts` is the subquery's own.
      () => output(`(select count(*) ${all} where ts::date = a.ts::date)`),
    ],
    risky: [
      () => output(`a.v + (select ${aggregate(g, "b.")} ${all})`),
      () =>
        output(
          "a.v",
          `a.ts ${random.oneOf(">=", "<")} (select max(ts) - ${interval(g)} ${all} where ts < date '2025-11-06')`,
        ),
      () => output("a.v", `a.v ${not}in (select b.v ${all} where b.k = 1)`),
      () => output("a.v", `a.v >= all (select b.v - 3 ${all} where b.k = a.k)`),
      // One NULL time in the subquery, on any day, turns each false into NULL.
      () => output("a.v", among("not in")),
      () => output(`(${among("in")})::int`),
      // The inner alias hides the outer one, so these are not correlated.
      () => output(`(select count(*) from ${right.from} as a where a.ts::date = a.ts::date)`),
      () => output(`(select count(*) ${all} where b.ts::date = ts::date)`),
      () =>
        select(
          { ...b.ts, sql: `(select min(b.ts) ${all} where b.k = a.k)` },
          a.due,
          "a.k",
          "a.v",
          `from ${left.from} as a`,
          size,
        ),
    ],
  })();
}

function setOperation(g) {
  const { random } = g;
  const { left, right } = two(g);
  const of = timeFunction(g);
  const x = of(columnsOf(left));
  const y = (random.chance(0.7) ? of : timeFunction(g))(columnsOf(right));
  const operator = random.oneOf(
    "union all",
    "union all",
    "union",
    "except",
    "except all",
    "intersect",
    "intersect all",
  );
  // Rows must be alike for an operator that compares them to do anything.
  const compares = operator !== "union all";
  const [dueX, dueY] = compares && random.chance(0.7) ? [x, y] : [columnsOf(left).due, columnsOf(right).due];
  const rest = compares ? "k, v % 2 as v" : "k, v";
  const byName = random.oneOf("union all by name", "union by name");
  const [between, list, ts, due] = g.choose({
    plain: [
      [operator, `${y.sql} as ts, ${dueY.sql} as due`, y, dueY],
      [operator, `${y.sql} as due, ${dueY.sql} as ts`, y, dueY],
      [byName, `${dueY.sql} as due, ${y.sql} as ts`, y, dueY],
    ],
    risky: [
      [operator, "due, ts", columnsOf(right).due, columnsOf(right).ts],
      [byName, "ts as due, due as ts", columnsOf(right).due, columnsOf(right).ts],
      [byName, "ts as due", x, columnsOf(right).ts],
    ],
  });
  return {
    sql: `select ${x.sql} as ts, ${dueX.sql} as due, ${rest} from ${left.from} ${between} ` +
      `select ${list}, ${rest} from ${right.from}`,
    types: { ts: widest(x, ts), due: widest(dueX, due) },
    size: left.size + right.size,
  };
}

/** `[weight, production]` */
export const QUERIES = [
  [3, projection],
  [4, grouping],
  [5, windowing],
  [2, distinct],
  [4, join],
  [1.5, joinByName],
  [2, specialJoin],
  [1.5, dimensionJoin],
  [3, subquery],
  [2, setOperation],
];
