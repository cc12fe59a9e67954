import { TestProject } from "../support/project.ts";

export const ORDERS = `import { files } from "headrace";
export const orders = files({
  name: "orders",
  path: "data/*.csv",
  columns: { id: "int64", day: "date", amount: "int64" },
  partitionBy: { field: "day" },
});
`;

/** Three orders on two days, and their totals. */
export function shop(files = {}, options = undefined) {
  return new TestProject({
    "assets/orders.ts": ORDERS,
    "data/a.csv": "id,day,amount\n1,2025-12-01,10\n2,2025-12-01,20\n3,2025-12-02,5\n",
    "sql/daily.sql": `{{ config(partition_by={'field': 'day'}, tags=['kpi']) }}
select day, cast(sum(amount) * {{ var('rate', 1) }} as int) as total from {{ ref('orders') }} group by 1 order by 1`,
    ...files,
  }, options);
}
