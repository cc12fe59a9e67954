// Expressions on time columns. A time is `{ sql, type }`, and `g` is the Composer of the model being written.
import { DATE, dateText, DATETIME, SQL_TYPES, TIMESTAMP, ZONES } from "./history.ts";

/** The two time columns of an input, under an alias or with none. */
export function columnsOf({ types }, alias) {
  const column = (name) => ({ sql: alias ? `${alias}.${name}` : name, type: types[name] });
  return { ts: column("ts"), due: column("due") };
}

export const widest = (...times) => Math.max(...times.map(({ type }) => type));
const date = (sql) => ({ sql, type: DATE });
const asDate = (time) => date(`${time.sql}::date`);
const combined = (sql, ...times) => ({ sql, type: widest(...times) });
export const coalesced = (a, b) => combined(`coalesce(${a.sql}, ${b.sql})`, a, b);
const someDate = (g) => `date '${dateText(g.random)}'`;

function truncated(unit, { sql, type }) {
  return { sql: `date_trunc('${unit}', ${sql})${type === DATE ? "::date" : ""}`, type };
}

function shifted({ sql, type }, by) {
  return { sql: `(${sql} ${by})`, type: Math.max(type, DATETIME) };
}

function inZone({ sql, type }, zone, asFunction) {
  const value = type === DATE ? `${sql}::timestamp` : sql;
  return {
    sql: asFunction ? `timezone('${zone}', ${value})` : `(${value} at time zone '${zone}')`,
    type: type === TIMESTAMP ? DATETIME : TIMESTAMP,
  };
}

export function interval({ random }) {
  const [count, unit] = random.weighted(
    [10, [random.int(1, 4), "day"]],
    [5, [random.oneOf(1, 2, 5, 23, 24, 25, 36), "hour"]],
    [1, [random.oneOf(30, 90), "minute"]],
    [1, [1, "week"]],
    [1, [1, "month"]],
  );
  return random.oneOf(`interval ${count} ${unit}`, `interval '${count} ${unit}s'`, `interval '${count}' ${unit}`);
}

/** A function from the columns of an input to a time. The same one can be applied to both sides of a join. */
export function timeFunction(g) {
  const { random } = g;
  const by = `${random.oneOf("+", "-")} ${interval(g)}`;
  const days = `${random.oneOf("+", "-")} ${random.int(1, 3)}`;
  const zone = random.pick(ZONES);
  const unit = random.oneOf("week", "week", "month", "month", "hour");
  const width = random.oneOf("2 days", "3 days", "1 week", "1 month", "6 hours", "5 hours", "36 hours");
  const origin = random.oneOf("", "", `, interval '1 day'`, `, interval '3 hours'`);
  const fixed = someDate(g);
  const type = random.oneOf(DATETIME, TIMESTAMP);
  const timed = (time) => time.type === DATE ? { sql: `${time.sql}::timestamp`, type: DATETIME } : time;
  const bucket = (time) => ({ ...time, sql: `time_bucket(interval '${width}', ${time.sql}${origin})` });
  return g.choose({
    plain: [
      ({ ts }) => ts,
      ({ ts }) => asDate(ts),
      ({ ts }) => date(`cast(${ts.sql} as date)`),
      ({ ts }) => truncated("day", ts),
      ({ ts }) => ({ sql: `${ts.sql}::${SQL_TYPES[type]}`, type }),
    ],
    bounded: [
      ({ ts }) => shifted(ts, by),
      ({ ts }) => asDate(shifted(ts, by)),
      ({ ts }) => date(`(${ts.sql}::date ${days})`),
      ({ ts }) => truncated(unit, ts),
      ({ ts }) => asDate(truncated(unit, shifted(ts, by))),
      ({ ts }) => shifted(truncated(unit, ts), by),
      ({ ts }) => bucket(timed(ts)),
      ({ ts }) => asDate(inZone(ts, zone)),
      ({ ts }) => inZone(ts, zone, true),
      ({ ts }) => inZone(truncated("day", inZone(ts, zone)), zone),
      ({ ts }) => date(`last_day(${ts.sql})`),
    ],
    risky: [
      ({ due }) => due,
      ({ due }) => asDate(due),
      ({ ts, due }) => coalesced(ts, due),
      ({ ts, due }) => asDate(coalesced(due, ts)),
      ({ ts }) => date(`coalesce(${ts.sql}::date, ${fixed})`),
      ({ ts }) => date(`nullif(${ts.sql}::date, ${fixed})`),
      ({ ts }) => date(`greatest(${ts.sql}::date, ${fixed})`),
      ({ ts, due }) => combined(`least(${ts.sql}, ${due.sql})`, ts, due),
      ({ ts, due }) => combined(`(case when day(${ts.sql}) % 2 = 0 then ${ts.sql} else ${due.sql} end)`, ts, due),
      ({ ts }) => ({ ...ts, sql: `(case when ${ts.sql} < ${fixed} then ${ts.sql} end)` }),
      ({ ts, due }) => shifted(ts, `+ interval (day(${due.sql}) % 4) day`),
      ({ ts }) => date(`(${fixed} - (${ts.sql}::date - ${fixed})::int)`),
      ({ ts }) => date(`make_date(2025, 10, day(${ts.sql}))`),
      () => date(`(${fixed} + 0)`),
    ],
  });
}

/** A time for the output of a query, which is most often the input's own. */
export function time(g, columns) {
  return g.random.chance(0.5) ? columns.ts : timeFunction(g)(columns);
}

/** A function from the columns of an input to the expressions that group, partition or join its rows. */
export function keyFunction(g) {
  if (g.random.chance(0.55)) {
    const of = timeFunction(g);
    return (columns) => [of(columns).sql];
  }
  const templates = g.choose({
    plain: [["#::date"], ["strftime(#, '%Y-%m-%d')"], ["year(#)", "month(#)", "day(#)"], ["#::date", "hour(#)"]],
    bounded: [
      ["strftime(#, '%Y-%m')"],
      ["date_trunc('week', #)"],
      ["date_trunc('month', #)"],
      ["year(#)", "month(#)"],
      ["extract(year from #)", "extract(month from #)"],
      ["isoyear(#)", "week(#)"],
      ["yearweek(#)"],
    ],
    risky: [
      ["day(#)"],
      ["month(#)"],
      ["hour(#)"],
      ["dayofweek(#)"],
      ["year(#)", "day(#)"],
      ["month(#)", "day(#)"],
      ["date_part('day', #)"],
      ["strftime(#, '%d')"],
      ["strftime(#, '%m-%d')"],
      ["strftime(#, '%Y-%d')"],
      ["strftime(#, '%Y-%M')"],
      ["(year(#) + month(#))"],
      ["#::timestamp::time"],
      ["(# is null)"],
    ],
  });
  return ({ ts }) => templates.map((template) => template.replaceAll("#", ts.sql));
}

/** A condition on one row. */
export function predicate(g, alias) {
  const { random } = g;
  const of = alias ? `${alias}.` : "";
  return random.oneOf(
    `${of}v > ${random.int(1, 3)}`,
    `${of}k <> ${random.int(0, 2)}`,
    `${of}ts is not null`,
    `${of}ts ${random.oneOf(">=", "<")} ${someDate(g)}`,
    `(${of}ts is null or ${of}v % 3 > 0)`,
    `${of}due >= ${of}ts`,
    `dayofweek(${of}ts) <> ${random.int(0, 6)}`,
  );
}

/** A condition that pairs the rows of the inputs aliased `a` and `b`. */
export function pairing(g, left, right) {
  const { random } = g;
  const sides = [columnsOf(left, "a"), columnsOf(right, "b")];
  const [a, b] = random.chance(0.7) ? sides : sides.toReversed();
  const [x, y] = random.chance(0.5) ? [a.ts.sql, b.ts.sql] : [asDate(a.ts).sql, asDate(b.ts).sql];
  const [dayX, dayY] = [asDate(a.ts).sql, asDate(b.ts).sql];
  const equal = (operator) => {
    const key = keyFunction(g);
    return key(a).map((one, index) => `${one} ${operator} ${key(b)[index]}`).join(" and ");
  };
  const [above, below] = [random.oneOf(">", ">="), random.oneOf("<", "<=")];
  const n = random.int(1, 3);
  const unit = random.oneOf("day", "day", "day", "hour", "week", "month");
  const diff = `${random.oneOf("date_diff", "date_diff", "date_sub")}('${unit}', ${y}, ${x})`;
  const onTime = g.choose({
    plain: [() => equal("="), () => equal("="), () => `${dayX} = ${dayY}`, () => equal("is not distinct from")],
    bounded: [
      () => `${dayY} = ${dayX} ${random.oneOf("+", "-")} ${n}`,
      () => `${y} + ${interval(g)} = ${x}`,
      () => `${timeFunction(g)(a).sql} = ${timeFunction(g)(b).sql}`,
      () => `${y} between ${x} - ${interval(g)} and ${x}`,
      () => `${y} between ${x} - ${interval(g)} and ${x} + ${interval(g)}`,
      () => `${dayY} between ${dayX} + 1 and ${dayX} + ${n + 1}`,
      () => `${y} ${above} ${x} and ${y} ${below} ${x} + ${interval(g)}`,
      () => `${x} ${above} ${y} and ${x} - ${interval(g)} ${below} ${y}`,
      () => `${y} between date_trunc('${random.oneOf("week", "month")}', ${x}) and ${x}`,
      () => `${diff} between ${random.int(-1, 1)} and ${n}`,
      () => `abs(${diff}) ${below} ${n}`,
      () => `${diff} = ${n - 1}`,
      () => `${dayX} - ${dayY} between 0 and ${n}`,
      () => `${dayY} in (${dayX}, ${dayX} - ${n})`,
      () => `(${dayY} = ${dayX} or ${dayY} = ${dayX} + ${n})`,
    ],
    risky: [
      () => "a.k = b.k",
      () => `${y} ${below} ${x}`,
      () => `${y} ${above} ${x} - ${interval(g)}`,
      () => `${y} ${above} ${x} - ${interval(g)} and ${x} ${below} ${y} + ${interval(g)}`,
      () => `(${y} ${above} ${x} or ${y} ${below} ${x} - ${interval(g)})`,
      () => `(${dayX} = ${dayY} or a.v = b.v)`,
      () => `(${dayX} = ${dayY} or ${y} is null)`,
      () => `(${dayX} = ${dayY}) is not false`,
      () => `(${dayX} = ${dayY}) = (a.k = b.k)`,
      () => `not (${dayX} = ${dayY})`,
      () => `${dayX} is distinct from ${dayY}`,
      () => `${y} not between ${x} - ${interval(g)} and ${x}`,
      () => `${y} between ${x} and ${a.due.sql}`,
      () => `${y} between ${x} - interval (a.v % 7) day and ${x}`,
      () => `${dayX} = ${b.due.sql}::date`,
      () => `${dayY} = ${dayY} and a.k = b.k`,
      () => `${diff} ${below} ${n}`,
      () => `abs(${diff}) ${above} ${n}`,
      () => `case when a.k = 1 then true else ${dayX} = ${dayY} end`,
    ],
  })();
  return onTime + random.maybe(0.35, " and a.k = b.k") +
    random.maybe(0.12, ` and ${predicate(g, random.oneOf("a", "b"))}`);
}
