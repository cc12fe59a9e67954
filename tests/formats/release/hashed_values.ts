/** Three values of each DuckDB type. Each column is hashed with a NULL added. */
const VALUES = {
  boolean: ["true", "false", "true"],
  tinyint: ["-128", "0", "127"],
  smallint: ["-32768", "0", "32767"],
  integer: ["-2147483648", "0", "2147483647"],
  bigint: ["-9223372036854775808", "-1", "9223372036854775807"],
  hugeint: ["0", "-1", "170141183460469231731687303715884105727"],
  utinyint: ["0", "1", "255"],
  usmallint: ["0", "1", "65535"],
  uinteger: ["0", "1", "4294967295"],
  ubigint: ["0", "1", "18446744073709551615"],
  uhugeint: ["0", "1", "340282366920938463463374607431768211455"],
  bignum: ["0", "-1", "1234567890123456789012345678901234567890123"],
  float: ["0.1", "-0.0", "nan"],
  double: ["1e300", "-inf", "-0.0"],
  "decimal(4,1)": ["0", "-999.9", "12.5"],
  "decimal(9,2)": ["0", "-0.01", "1234567.89"],
  "decimal(18,6)": ["0", "-0.000001", "123456789012.345678"],
  "decimal(38,9)": ["0", "-0.000000001", "12345678901234567890.5"],
  varchar: ["", "twelve bytes", "\uFEFFmore than twelve bytes, 'quoted', é and 😀"],
  blob: ["", "\\x00\\xFF", "more than twelve bytes"],
  bit: ["0", "101", "111100001"],
  uuid: ["00000000-0000-0000-0000-000000000000", "4ac7a9e9-607c-4c8a-84f3-843f0191e3fd", "f".repeat(32)],
  json: ['{"b": 1, "a": [null, "é"]}', "null", "1.50"],
  "enum('b', 'a')": ["a", "b", "a"],
  date: ["0001-01-01", "2025-12-01", "infinity"],
  time: ["00:00:00", "12:30:00.000001", "24:00:00"],
  time_ns: ["00:00:00", "12:30:00.000000001", "23:59:59"],
  timetz: ["00:00:00+00", "12:30:00.5+05:30", "23:59:59-08"],
  timestamp: ["1969-12-31 23:59:59.999999", "2025-12-01", "-infinity"],
  timestamp_s: ["1969-12-31 23:59:59", "2025-12-01", "infinity"],
  timestamp_ms: ["1969-12-31 23:59:59.999", "2025-12-01", "infinity"],
  timestamp_ns: ["1969-12-31 23:59:59.999999999", "2025-12-01", "infinity"],
  timestamptz: ["1500-03-01 00:00:00.000001+00", "2025-12-01 01:02:03.5+05:30", "infinity"],
  interval: ["0 days", "1 year 2 months 3 days 04:05:06.789", "-36 hours"],
};

/** How a value `v` is nested. */
const SHAPES = {
  plain: "v",
  list: "[v, null, v]",
  "empty list": "[v][:0]",
  array: "array_value(v, null)",
  struct: `{a: v, "it's": null::int}`,
  map: "map {'k': v, 'a, b': null}",
  union: "union_value(u := v)",
  deep: "[{a: [v], m: map {1: {b: v}}}, null]",
};

/** A SELECT for each type and shape, and some for what those cannot show. */
export function hashedQueries() {
  const rowsOf = (type) => {
    const texts = VALUES[type].map((text) => `('${text.replaceAll("'", "''")}')`);
    return `(select cast(s as ${type}) as v from (values ${texts}, (null)) as t(s))`;
  };
  return {
    ...Object.fromEntries(
      Object.keys(VALUES).flatMap((type) =>
        Object.entries(SHAPES).map(([shape, nested]) => [
          `${type}, ${shape}`,
          `select ${nested} as c from ${rowsOf(type)} union all select null`,
        ])
      ),
    ),
    "an untyped NULL": "select null as a, [] as b, [null] as c, {x: null} as d",
    "collated text": "select s collate nocase as c from (values ('a'), ('B')) as t(s)",
    "text that needs quotes when nested": `select [s] as l, {s: s} as t, map {s: s} as m
      from (values ('NULL'), (' a'), ('a\\b'), ('[x]'), ('{y}'), ('a=b'), ('"'), ('a:b'), (chr(10))) as t(s)`,
    "arrays and unions inside other types": String.raw`select [a, null] as l, [a][:0] as empty, map {s: a} as m,
      [{"it's ""a"", (b\": a, s: s, j: to_json(s), d: 1.5, e: 'x,y'::enum('x,y'), l: [s]}, null] as t,
      [{a: [a], t: array_value(timestamp '2025-01-01', null)}] as deep, {v: array_value(0.5::float)} as numbers,
      union_value(u := [s]) as u, [union_value(n := s)::union(n varchar, a varchar[2]), union_value(a := a), null] as us
      from (select *, if(i = 2, null, [s, null])::varchar[2] as a from unnest(
        ['a', 'b', '', 'NULL', ' a', 'a,b', 'a\b', 'it''s', '[x]', 'é\,']) with ordinality as t(s, i))`,
    "many rows and columns": `select i, i / 7 as f, (i % 9)::varchar as s, date '2025-01-01' + i::int as d,
      if(i % 5 = 0, null, [i / 3]) as l, 'same' as k from range(5000) as t(i)`,
  };
}

/** Stages each query in a `duckdb()` target, as a run does, and gives the sum of its rows' hashes. */
export async function hashesOn(definition) {
  const target = definition.bind({ root: Deno.cwd(), resolve: (options) => options });
  const warehouse = await target.open({ mode: "write", wait: false });
  const hashes = {};
  try {
    for (const [name, sql] of Object.entries(hashedQueries())) {
      const { relation, columns } = await warehouse.stage({ kind: "sql", sql });
      const sum = warehouse.dialect.hashSum(columns);
      const { rows } = await warehouse.query(`select cast(${sum} as varchar) as hash from ${relation} as t`);
      hashes[name] = `${columns.map(({ type, native }) => `${type} as ${native}`).join("; ")}: ${rows[0].hash}`;
    }
  } finally {
    await warehouse.close();
  }
  return hashes;
}
