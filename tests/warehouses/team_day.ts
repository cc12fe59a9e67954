import assert from "node:assert/strict";
import { files } from "headrace";
import { unloadRequest } from "../../engine/plan/unload.ts";
import { diff } from "../../engine/verify/diff.ts";
import { work } from "../support/events.ts";
import { conformance } from "./engines.ts";

const [ONE, TWO] = ["2025-12-01", "2025-12-02"];
const daily = (value) =>
  `{{ config(partition_by={'field': 'day'}, checks=[unique('day')]) }}
  select day, cast(${value} as {{ type('int64') }}) as total from {{ ref('orders') }} group by 1`;

conformance(
  "a team's day: edit, build in an environment, diff, promote, load a bad file and unload it",
  async ({ project, target }) => {
    const columns = { day: "date", amount: "int64" };
    project.options.definitions = [files({ name: "orders", path: "in/*.csv", columns, partitionBy: { field: "day" } })];
    project.write("in/1.csv", `day,amount\n${ONE},10\n${TWO},20\n${TWO},-5\n`);
    project.write("sql/daily.sql", daily("sum(amount)"));
    await project.build();
    const production = async () => {
      await using session = await project.session("read");
      const { rows } = await session.warehouse.query(
        `select total from ${target.relation({ name: "daily" })} as t order by day`,
      );
      const ledger = (await session.warehouse.readLedger()).toSorted((a, b) => a.name.localeCompare(b.name));
      return { totals: rows.map(({ total }) => total), ledger };
    };
    const before = await production();

    project.write("sql/daily.sql", daily("sum(abs(amount))"));
    project.options.environment = "dev";
    assert.deepEqual(work(await project.build()), { daily: `built ${ONE} ${TWO}` });
    const [{ difference: { impact } }] = await diff(await project.load());
    assert.deepEqual(impact.totals, [{ column: "total", before: "25", after: "35" }]);
    assert.deepEqual(impact.byKey.sample, [{ key: { day: TWO }, before: { total: 15 }, after: { total: 25 } }]);
    project.options.environment = undefined;
    assert.deepEqual(await production(), before);

    await project.build({ promote: "dev" });
    assert.ok(project.events.some(({ message }) => message === "takes its rows from the environment dev"));
    assert.deepEqual((await production()).totals, [10, 25]);

    project.write("in/2.csv", `day,amount\n${TWO},1000\n`);
    assert.deepEqual((await project.build()).of.orders.loaded, ["in/2.csv"]);
    await project.build(unloadRequest(await project.load(), "orders", "2.csv"));
    assert.deepEqual((await production()).totals, [10, 25]);
    assert.deepEqual(work(await project.build()), {});

    assert.deepEqual((await target.environments.list()).map(({ name }) => name), ["dev"]);
    await target.environments.drop("dev");
    assert.deepEqual(await target.environments.list(), []);
  },
);
