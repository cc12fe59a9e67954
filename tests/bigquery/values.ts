import assert from "node:assert/strict";
import { stringLiteral } from "../../clients/bigquery/quoting.ts";
import { bigqueryDialect } from "../../warehouses/bigquery/dialect.ts";
import { valuesOf } from "../warehouses/rows.ts";
import { sharedServers, test } from "./service.ts";

test("JSON takes every number that a double or an integer holds, and names any other", async (dataset) => {
  const [, analyser] = await sharedServers();
  assert.match((await analyser.evaluate("parse_json('67.174118')")).error, /cannot round-trip/);
  const warehouse = await dataset.open();
  const bench = await warehouse.openLocalStaging();
  const stage = async (text) => warehouse.stage(await bench.stage(`select '${text}'::json as doc`));
  const held = `{"at": [67.174118, 22.770092, 51.4166919, 1733054400.123456, 0.30000000000000004, 0.10000000000000001,
    5e-324, 1.7976931348623157e308, -0.0, 1.50000000000000000000, 9007199254740993, 18446744073709551615, 1e22],
    "id": "a \\" 123456789012345678901234567890"}`;
  const [[stored]] = await valuesOf(warehouse, `select to_json_string(doc) from ${(await stage(held)).relation}`);
  assert.deepEqual(JSON.parse(stored).at.slice(0, 3), [67.174118, 22.770092, 51.4166919]);
  const rounded = await analyser.evaluate(`parse_json(${stringLiteral(held)}, wide_number_mode => 'round')`);
  assert.deepEqual(JSON.parse(rounded.value).at.map(Math.abs), JSON.parse(held).at.map(Math.abs));
  assert.match(rounded.value, /9007199254740993,18446744073709551615/);
  for (const number of ["0.12345678901234567891", "18446744073709551617", "-9223372036854775809", "1e400", "1e-400"]) {
    await assert.rejects(stage(`{"a": [1, {"b": ${number}}]}`), { message: new RegExp(`"doc" holds ${number}, but`) });
  }
  await bench.close();
  await warehouse.close();
});

test("Google's evaluator keeps each value through the conversions that a change of type makes", async () => {
  const [, analyser] = await sharedServers();
  const cases = [
    ["9007199254740993", "int64", "string", '"9007199254740993"'],
    ["9007199254740993", "int64", "json", "9007199254740993"],
    ["9223372036854775807", "int64", "decimal(21,2)", '"9223372036854775807"'],
    ["67.174118", "float64", "json", 67.174118],
    ["0.1 + 0.2", "float64", "string", '"0.30000000000000004"'],
    ["numeric '67.174118'", "decimal(12,6)", "json", 67.174118],
    ["numeric '12345678901234567890.123456789'", "decimal(38,9)", "json", '"12345678901234567890.123456789"'],
    ["numeric '1.123456789'", "decimal(12,9)", "decimal(20,12)", '"1.123456789"'],
    ["date '2025-12-01'", "date", "timestamp", '"2025-12-01T00:00:00Z"'],
    ["timestamp '2025-12-01 10:00:00.123456'", "timestamp", "string", '"2025-12-01 10:00:00.123456+00"'],
    ["'{}'", "string", "json", '"{}"'],
    ["[2, 1]", "int64[]", "string[]", '["2","1"]'],
    ["[numeric '1.25', 10000000000000000 + numeric '0.5']", "decimal(20,2)[]", "json", [1.25, "10000000000000000.5"]],
  ];
  for (const [value, from, to, expected] of cases) {
    const sql = bigqueryDialect.convert(`(${value})`, { name: "v", type: from }, { name: "v", type: to });
    const { error, value: text } = await analyser.evaluate(sql);
    assert.deepEqual([error, typeof expected === "string" ? text : JSON.parse(text)], [null, expected], sql);
  }
});
