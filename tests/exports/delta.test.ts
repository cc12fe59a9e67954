import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { materialize } from "../../engine/run/materialize.ts";
import { startDeltalake } from "../servers/deltalake.ts";
import { testNeeding } from "../support/needs.ts";
import { outputOf, TestProject } from "../support/project.ts";
import { commitOf, dataFiles, exporting, LANDED, LANDING, logName, logNames } from "./support.ts";

const DELTA = { path: "out", format: "delta" };
const DAY = 86_400_000;
const model = (select, config = "") => `{{ config(export={'path': 'out', 'format': 'delta'}${config}) }} ${select}`;
const withC = (name) => LANDED.with(2, ["2025-01-03", name, "in/b.csv"]);
const deliver = (p, name) => p.write("in/b.csv", `day,name\n2025-01-03,${name}\n`);

/** A run that calls `beforeCommit` after the export has read the log, and before it commits. */
async function buildWith(p, beforeCommit) {
  await using session = await p.session();
  const { exporter } = session.project;
  session.project.exporter = (options, context) => {
    // The export reads the clock for each data file, and once more between the last of them and the commit.
    const now = () => (beforeCommit(), context.now());
    return exporter(options, { ...context, now });
  };
  return await materialize(session);
}

testNeeding(["python"], "a Delta export", async (t) => {
  await using judge = await startDeltalake();
  const ask = (p, code, more) => judge.run(code, { out: p.path("out"), ...more });

  await t.step("commits the partitions that changed, and keeps earlier versions", async () => {
    using p = new TestProject(LANDING, exporting(DELTA));
    await p.build();
    await p.build();
    assert.deepEqual(logNames(p), [logName(0)]);
    p.write("in/a.csv", "day,name\n2025-01-01,a\n2025-01-02,B\n,none\n");
    p.remove("in/b.csv");
    await p.build();
    const { add, remove, metaData } = commitOf(p, 1);
    const days = (actions) => actions.map(({ partitionValues }) => partitionValues.day).sort();
    assert.deepEqual([days(add), days(remove), metaData], [["2025-01-02"], ["2025-01-02", "2025-01-03"], undefined]);
    assert.deepEqual(await ask(p, "rows(out)"), [LANDED[0], ["2025-01-02", "B", "in/a.csv"], LANDED[3]]);
    assert.deepEqual(await ask(p, "rows(out, 0)"), LANDED);
    assert.deepEqual(await ask(p, "DeltaTable(out).metadata().partition_columns"), ["day"]);

    p.remove(`out/${add[0].path}`);
    await p.build();
    assert.deepEqual(await ask(p, "sql(out, 'select name from t order by 1')"), [["B"], ["a"], ["none"]]);
    p.remove("in/a.csv");
    await p.build();
    assert.deepEqual(await ask(p, "rows(out)"), []);
  });

  await t.step("keeps every type's values, and its statistics never hide a row", async () => {
    const long = "é".repeat(40);
    using p = new TestProject({
      "sql/m.sql": model(
        `select timestamptz '2025-01-01 23:00:00.000001+00' + to_days(least(i, 2)::int) as ts, 9007199254740993 + i as big,
          i::tinyint as tiny, 18446744073709551615::ubigint as unsigned, 0.1::float as single,
          [1.5, 2.5, 'nan'::double, 3.5][i + 1] as "odd name", (12345678901234567890.123456789 + i)::decimal(38, 9) as wide,
          -0.25 as narrow, '${long}' || i as text, timestamp '0001-01-01 01:02:03.999999' as local, time '01:02:03' as clock,
          '\\x00\\xFF'::blob as bytes, '{"a": 1.10}'::json as doc, uuid '00000000-0000-0000-0000-000000000001' as id,
          i = 0 as flag, null::date as never, [i, null] as list, {'a, b': [{'n': 1::hugeint}], 'e': 'x'::enum('x', ')')} as nest,
          map {'k': date '2025-01-01'} as pairs
        from range(4) as r(i)`,
        ", partition_by={'field': 'ts'}, description='All types', column_descriptions={'big': 'Past a double'}",
      ),
    });
    await p.build();
    assert.deepEqual(await ask(p, "[str(value) for value in rows(out)[0]]"), [
      ...["2025-01-01 23:00:00.000001+00:00", "9007199254740993", "0", "18446744073709551615", "0.10000000149011612"],
      ...["1.5", "12345678901234567890.123456789", "-0.25", `${long}0`, "0001-01-01 01:02:03.999999", "01:02:03"],
      ...[String.raw`b'\x00\xff'`, '{"a": 1.10}', "00000000-0000-0000-0000-000000000001", "True", "None", "[0, None]"],
      ...["{'a, b': [{'n': Decimal('1')}], 'e': 'x'}", "[('k', datetime.date(2025, 1, 1))]"],
    ]);
    const missed = await ask(
      p,
      `
      table = DeltaTable(out).to_pyarrow_table()
      [[field.name, str(value)] for field in table.schema if not pa.types.is_nested(field.type)
        for value in table[field.name].to_pylist() if value is not None and value == value
        if len(rows(out, filters=[(field.name, "=", value)])) != table[field.name].to_pylist().count(value)]`,
    );
    assert.deepEqual(missed, []);
    assert.equal(await ask(p, "len(rows(out, filters=pa.compute.field('nest', 'e') == 'x'))"), 4);
    const count = (where) => ask(p, "sql(out, query)[0][0]", { query: `select count(*) from t where ${where}` });
    assert.equal(await count("ts > '2025-01-02T23:00:00Z' and big = 9007199254740994"), 1);
    assert.equal(await count(`text = '${long}1' and "odd name" > 2`), 1);
    const stats = "pa.table(DeltaTable(out).get_add_actions(flatten=True)).sort_by('min.big').to_pylist()[0]";
    assert.deepEqual(
      await ask(
        p,
        `[str(${stats}[key]) for key in ("num_records", "max.big", "max.ts", "min.narrow", "null_count.never")]`,
      ),
      ["1", "9007199254740993", "2025-01-01 23:00:00.000001+00:00", "-0.25", "1"],
    );
    assert.deepEqual(
      await ask(
        p,
        "t = DeltaTable(out)\n[t.metadata().description, t.schema().fields[1].metadata, t.protocol().reader_features]",
      ),
      ["All types", { comment: "Past a double" }, ["timestampNtz"]],
    );
  });

  await t.step("keeps the rows of a file in which a struct has no bounds", async () => {
    using p = new TestProject({
      "sql/m.sql": model(
        `select date '2025-01-01' + n as day, s from (values (0, null), (1, {'a': 1, 'in': {'b': 1}}),
          (2, {'a': null, 'in': null}), (3, {'a': 1, 'in': {'b': null}}), (4, {'a': null, 'in': {'b': 1}})) as v(n, s)`,
        ", partition_by={'field': 'day'}",
      ),
    });
    await p.build();
    const counts = `[len(rows(out, filters=test(pa.compute.field(*name))))
      for name in (["s"], ["s", "a"], ["s", "in", "b"]) for test in (lambda f: f.is_null(), lambda f: f.is_valid())]`;
    assert.deepEqual(await ask(p, `import pyarrow.compute\n${counts}`), [1, 4, 3, 2, 3, 2]);
  });

  await t.step("gives statistics to the columns that the table's properties ask for", async () => {
    const columns = Array.from({ length: 40 }, (_, index) => `${index} as c${index}`);
    using p = new TestProject({ "sql/m.sql": model(`select ${columns}`) });
    await p.build();
    for (const [name, value] of [["NumIndexedCols", "37"], ["StatsColumns", "c39"]]) {
      await ask(p, `DeltaTable(out).alter.set_table_properties({"delta.dataSkipping${name}": "${value}"})`);
      await p.build();
      assert.deepEqual(await ask(p, '[len(rows(out, filters=[(f"c{n}", "=", n)])) for n in (0, 36, 39)]'), [1, 1, 1]);
    }
  });

  await t.step("says that it exported when nothing else was stale, also with deletion vectors on", async () => {
    using p = new TestProject({ "sql/m.sql": model("select 1 as n") });
    await p.build();
    assert.equal((await p.materialize()).of.m.exported, undefined);
    await ask(
      p,
      `DeltaTable(out).delete()
DeltaTable(out).alter.set_table_properties({"delta.enableDeletionVectors": "true"})`,
    );
    assert.match((await outputOf(p.spawn(["materialize"]))).stdout, /^1 fresh, 1 exported in /);
    assert.deepEqual(await ask(p, "sql(out, 'select n from t')"), [[1]]);
  });

  await t.step("follows the asset's columns and partitions, and refuses a value that it would change", async () => {
    using p = new TestProject({ "sql/m.sql": model("select 1 as n, 'x' as gone") });
    await p.build();
    const byDay = ", partition_by={'field': 'the day'}";
    p.write(
      "sql/m.sql",
      model(`select 'one' as n, date '2025-01-01' as "the day", timestamp '2025-01-01' as t`, byDay),
    );
    await p.build();
    assert.deepEqual(await ask(p, "[rows(out, 0), rows(out, 1)]"), [[[1, "x"]], [[
      "one",
      "2025-01-01",
      "2025-01-01 00:00:00",
    ]]]);
    for (
      const [value, shown] of [["[date 'infinity']", "[infinity]"], [
        "timestamp_ns '2025-01-01 00:00:00.000000001'",
        "2025-01-01 00:00:00.000000001",
      ]]
    ) {
      p.write("sql/m.sql", model(`select ${value} as v`));
      const { error } = (await p.materialize()).of.m;
      assert.ok(error.includes(`cannot export to out: column "v" holds ${shown}, which Delta cannot store`), error);
    }
    assert.equal(await ask(p, "DeltaTable(out).version()"), 1);
  });

  await t.step("writes checkpoints, and removes only what has expired", async () => {
    using p = new TestProject(LANDING, exporting({ ...DELTA, retention: "2d" }));
    await p.build();
    await ask(
      p,
      `DeltaTable(out).alter.set_table_properties({"delta.checkpointInterval": "3"},
        commit_properties=CommitProperties(app_transactions=[Transaction("stream", 2**62 + 1)]))`,
    );
    p.write("out/theirs.parquet", "x");
    p.write("out/t-00000000-0000-0000-0000-000000000000.parquet", "left by a crash");
    for (let version = 2; version <= 7; version++) {
      deliver(p, version);
      await p.build();
    }
    assert.ok(logNames(p).includes(logName(6, "checkpoint.parquet")));
    assert.equal(dataFiles(p).length, 4 + 6 + 2);
    assert.deepEqual(await ask(p, "rows(out, 0)"), LANDED);

    p.now = () => Date.now() + 3 * DAY;
    deliver(p, "last");
    await p.build();
    assert.equal(dataFiles(p).length, 4 + 1 + 1);
    assert.deepEqual(await ask(p, "rows(out, 7)"), withC("7"));
    assert.ok(logNames(p).includes(logName(0)));

    p.now = () => Date.now() + 31 * DAY;
    await p.build();
    assert.deepEqual(logNames(p).slice(0, 2), [logName(3, "checkpoint.parquet"), logName(3)]);
    assert.ok(existsSync(p.path("out/theirs.parquet")));
    for (const version of [3, 4, 5]) p.remove(`out/_delta_log/${logName(version)}`);
    assert.deepEqual(await ask(p, "rows(out)"), withC("last"));
    assert.equal(await ask(p, "str(DeltaTable(out).transaction_version('stream'))"), "4611686018427387905");
    // What the export remembers also survives a checkpoint by another writer.
    await ask(p, "DeltaTable(out).create_checkpoint()");
    await p.build();
    assert.equal(await ask(p, "DeltaTable(out).version()"), 8);
  });

  await t.step("never overwrites a second writer's commit, and says when it replaces its rows", async () => {
    using p = new TestProject(LANDING, exporting(DELTA));
    await p.build();
    const append =
      `write_deltalake(out, pa.table({"day": [date(2025, 1, 1)], "name": ["theirs"], "_file": ["x"]}), mode="append")`;
    await ask(p, append);
    // Their commit is put back after the export has read the log.
    const theirs = p.path(`out/_delta_log/${logName(1)}`);
    Deno.renameSync(theirs, p.path("aside"));
    deliver(p, "new");
    const report = await buildWith(p, () => existsSync(p.path("aside")) && Deno.renameSync(p.path("aside"), theirs));
    assert.match(
      report.assets[0].warnings.join(),
      /another writer changed out .*version 2 holds the asset's rows again/,
    );
    assert.deepEqual(await ask(p, "[rows(out), len(rows(out, 1))]"), [withC("new"), 5]);
    assert.equal(dataFiles(p).length, 6);

    await ask(p, "DeltaTable(out).alter.add_constraint({'named': 'name is not null'})");
    deliver(p, "later");
    assert.match(
      (await p.materialize()).of.t.error,
      /turned on the feature "checkConstraints", which Headrace cannot write/,
    );
    p.remove("out");
    await ask(p, append);
    assert.match((await p.materialize()).of.t.error, /the Delta table there was not made by an export/);
    assert.equal(await ask(p, "DeltaTable(out).version()"), 0);
  });

  await t.step("is whole after a kill at each step, and the next run finishes it", async () => {
    // The process kills itself as soon as it sees a file of this name appear.
    const config = `const watcher = Deno.watchFs(import.meta.dirname + "/out");
      const pattern = new RegExp(Deno.env.get("KILL_ON"));
      (async () => {
        for await (const { paths } of watcher) if (paths.some((path) => pattern.test(path))) Deno.kill(Deno.pid, "SIGKILL");
      })();
      export default {};`;
    const days = (n) =>
      model(
        `select date '2025-01-01' + i::int as day, ${n} as n from range(8) as r(i)`,
        ", partition_by={'field': 'day'}",
      );
    using p = new TestProject({ "sql/m.sql": days(0) });
    await p.build();
    await ask(p, `DeltaTable(out).alter.set_table_properties({"delta.checkpointInterval": "1"})`);
    await p.build();
    const found = () => ask(p, "sql(out, 'select n, count(*) from t group by 1')");
    const points = [
      "day=.*draft",
      "day=2025-01-04/m-",
      "_delta_log/.*draft",
      "_delta_log/\\d+\\.json",
      "checkpoint\\.parquet",
    ];
    const codes = [];
    for (const [before, point] of points.entries()) {
      p.write("sql/m.sql", days(before + 1));
      p.write("headrace.config.ts", config);
      codes.push((await outputOf(p.spawn(["materialize"], { KILL_ON: point }))).code);
      p.remove("headrace.config.ts");
      const [[n, count], ...others] = await found();
      assert.ok([before, before + 1].includes(n) && count === 8 && others.length === 0, point);
      await p.build();
      assert.deepEqual(await found(), [[before + 1, 8]]);
      assert.equal(await ask(p, "DeltaTable(out).version()"), before + 2);
    }
    // After the last points, a run on a busy machine can end before it hears of the file.
    assert.deepEqual(codes.slice(0, 2), [137, 137]);
  });

  await t.step("takes the place of a Parquet export, from a warehouse that is another service", async () => {
    using p = new TestProject(LANDING, exporting({ path: "out" }));
    await p.build();
    p.options = exporting(DELTA);
    {
      await using session = await p.session();
      session.warehouse.capabilities = { ...session.warehouse.capabilities, hostsLocalStaging: false };
      assert.ok((await materialize(session)).ok);
    }
    assert.deepEqual(await ask(p, "rows(out)"), LANDED);
    assert.equal(dataFiles(p).length, 4);
    p.options = exporting({ path: "out" });
    assert.match((await p.materialize()).of.t.error, /the folder holds a Delta table/);
  });
});
