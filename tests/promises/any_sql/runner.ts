// Plays one random project through Headrace, and compares its tables with plain DuckDB's.
import { DuckDBInstance } from "@duckdb/node-api";
import { duckdb, source } from "headrace";
import { status } from "../../../engine/run/status.ts";
import { materialize } from "../../../engine/run/materialize.ts";
import { TestProject } from "../../support/project.ts";
import { dateText, History } from "./history.ts";
import { drawModels, modelFile, parentsOf, plainSql } from "./models.ts";
import { Random } from "./random.ts";

const DELIVERIES = 2;
const ROWS_SHOWN = 6;

/** The rows of each table as text, which shows the names and types of the columns too. */
async function readTables(names, query) {
  const tables = new Map(names.map((name) => [name, []]));
  const selects = names.map((name) => `select '${name}' as name, r::varchar as text from ${name} as r`);
  if (names.length > 0) {
    for (const { name, text } of await query(selects.join(" union all "))) tables.get(name).push(text);
  }
  return tables;
}

/** The models' SQL over the whole data, in a DuckDB that Headrace never touches. */
async function expectedTables(history, models) {
  using cleanup = new DisposableStack();
  const instance = cleanup.adopt(await DuckDBInstance.create(":memory:", { threads: "1" }), (one) => one.closeSync());
  const connection = cleanup.adopt(await instance.connect(), (one) => one.closeSync());
  await connection.run(`set TimeZone = 'UTC'; set Calendar = 'gregorian'; ${history.sql("")}`);
  for (const model of models) {
    await connection.run(`create table ${model.name} as ${plainSql(model)}`).catch((error) => {
      throw new Error(`plain DuckDB cannot run ${model.name}: ${error.message}\n${plainSql(model)}`);
    });
  }
  const query = async (sql) => (await connection.runAndReadAll(sql)).getRowObjects();
  return await readTables(models.map(({ name }) => name), query);
}

/** The rows of `rows` that `others` lacks, counting duplicates. */
function without(rows, others) {
  const copies = Map.groupBy(others, (row) => row);
  return rows.filter((row) => !copies.get(row)?.pop()).sort();
}

function difference(actual, expected) {
  const list = (label, rows) => [
    ...rows.slice(0, ROWS_SHOWN).map((row) => `  ${label} ${row}`),
    ...rows.length > ROWS_SHOWN ? [`  and ${rows.length - ROWS_SHOWN} more`] : [],
  ];
  return [...list("missing", without(expected, actual)), ...list("extra  ", without(actual, expected))].join("\n");
}

/** An open warehouse knows only the tables that it found or published, so each source starts as an empty one. */
async function createSourceTables(warehouse, sources) {
  const from = await warehouse.stage({ kind: "sql", sql: "select 1 as k limit 0", lazy: true });
  const [layout, insert] = [{ columns: from.columns }, { from }];
  const changes = sources.map(({ name }) => ({ kind: "replace", table: { name: `raw_${name}` }, layout, insert }));
  await warehouse.publish({ changes, ledger: [] });
}

function drawRange(random) {
  const [from, to] = [dateText(random), dateText(random)].sort();
  return random.oneOf({ from }, { to }, { from, to });
}

/**
 * Gives each model's `kind`, `strategy` and `outcome`: "right", "wrong", "failed", or "not judged" where a parent was
 * wrong or failed first. A wrong or failed one has a `report`. All follows from `seed`, and a smaller `count` leaves
 * the first models and the history as they are.
 */
export async function playProject(seed, count) {
  const random = new Random(2 * seed);
  const history = new History(random);
  const models = drawModels(new Random(2 * seed + 1), history.sources, count);
  const results = new Map(models.map(({ name, kind }) => [name, { kind, outcome: "right" }]));
  const sources = [...history.sources, { name: "dim" }];
  using project = new TestProject(Object.fromEntries(models.map((one) => [`sql/${one.name}.sql`, modelFile(one)])), {
    target: duckdb({ path: ":memory:", threads: 1 }),
    definitions: sources.map(({ name, partitionBy }) => source({ name, table: `raw_${name}`, partitionBy })),
  });
  await using session = await project.session();
  await createSourceTables(session.warehouse, sources);
  const query = async (sql) => (await session.warehouse.query(sql)).rows;
  const isRight = (name) => (results.get(name)?.outcome ?? "right") === "right";

  const modelNamed = (name) => models.find((one) => one.name === name);
  const withAncestors = (name) => [...modelNamed(name) ? parentsOf(modelNamed(name)).flatMap(withAncestors) : [], name];

  /** All that it takes to understand a fault: the SQL of the model and its ancestors, and what happened to them. */
  function reportOf(name, outcome, fault) {
    const names = [...new Set(withAncestors(name))];
    const events = history.log.filter(({ table }) => !table || names.includes(table));
    return [
      `${outcome}: ${name}; replay it with HEADRACE_TEST_SEED=${seed} HEADRACE_TEST_RUNS=${parseInt(name.slice(1))}`,
      ...names.map((one) => modelNamed(one) ? `-- ${one}.sql\n${modelFile(modelNamed(one))}` : history.describe(one)),
      ...events.map(({ table, text }) => `-- ${table ? `${table}: ` : ""}${text}`),
      fault,
    ].join("\n");
  }

  /** `faultOf` gives what is the matter with a model, if anything. Only its first fault counts. */
  function judge(outcome, faultOf) {
    for (const model of models.filter(({ name }) => isRight(name))) {
      const fault = faultOf(model.name);
      if (!fault) continue;
      const result = results.get(model.name);
      if (!parentsOf(model).every(isRight)) result.outcome = "not judged";
      else Object.assign(result, { outcome, report: reportOf(model.name, outcome, fault) });
    }
  }

  async function run(range) {
    const flags = Object.entries(range ?? {}).map(([flag, date]) => ` --${flag} ${date}`);
    history.log.push({ text: `materialize${flags.join("")}` });
    const { assets } = await materialize(session, range, { command: false, concurrency: 1 });
    // A range may leave a parent with nothing built yet, and its children waiting.
    const bad = range ? ["failed"] : ["failed", "blocked"];
    const errors = new Map(assets.filter(({ status }) => bad.includes(status)).map(({ name, error }) => [name, error]));
    for (const { name } of sources) if (errors.has(name)) throw new Error(`${name}: ${errors.get(name)}`);
    // The engine builds a model whole when its rows lie where its proof said they could not, which would hide the fault.
    const strays = new Map(
      assets.map(({ name, warnings }) => [name, warnings.find((text) => /put rows in/.test(text))]),
    );
    judge("failed", (name) => errors.get(name) ?? strays.get(name));
  }

  for (let round = 0; round <= DELIVERIES; round++) {
    if (round > 0) history.deliver();
    await query(history.sql("raw_"));
    if (random.chance(round === 0 ? 0.25 : 0.15)) await run(drawRange(random));
    await run();
    const expected = await expectedTables(history, models);
    const actual = await readTables(models.map(({ name }) => name).filter(isRight), query);
    judge("wrong", (name) => difference(actual.get(name), expected.get(name)));
  }
  for (const { name, strategy } of await status(session)) {
    if (results.has(name)) results.get(name).strategy = strategy;
  }
  return [...results.values()];
}
