import assert from "node:assert/strict";
import { TestProject } from "../support/project.ts";

const DAILY = "{{ config(partition_by={'field': 'd'}) }}\n";
const BEFORE = "coalesce((select max(total) from {{ ref('m', lookback=1) }} p where p.d = e.d - 1), 0)";

const RUNNING_TOTALS = {
  "aliases with no AS": `select e.d, e.x + ${BEFORE} total from {{ ref('e') }} e`,
  "a star beside other columns":
    `with c as (select d, x from {{ ref('e') }}) select *, x + ${BEFORE} as total from c e`,
  "FROM first, over a column list": `with c(d, total) as (from {{ ref('e') }} e select d, x + ${BEFORE}) from c`,
};

for (const [name, sql] of Object.entries(RUNNING_TOTALS)) {
  Deno.test(`a model that reads itself finds its own columns: ${name}`, async () => {
    using p = new TestProject({
      "sql/e.sql": `${DAILY}select date '2025-12-01' + i::int as d, i + 1 as x from range(3) t(i)`,
      "sql/m.sql": DAILY + sql,
    });
    await p.build();
    assert.deepEqual((await p.values("select total::int from m order by d")).flat(), [1, 3, 6]);
  });
}
