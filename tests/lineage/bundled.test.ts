import assert from "node:assert/strict";
import { traceUpstream } from "../../engine/analysis/lineage/trace.ts";
import { renderSql } from "../../engine/sql/template.ts";
import { bundledProject } from "../support/project.ts";
import { withLineage } from "./support.ts";

/** One column of each pipeline, and the source fields that feed its value. */
const SOURCES = {
  "tile_global_kpis.overall_ctr": ["event_type", "user_id"],
  "tile_global_kpis.total_categories": ["is_active", "tile_category"],
  "tile_category_summary.category_primary_clicks": ["primary_button_click_flag", "user_id"],
  "adobe_daily.revenue": ["post_product_list"],
  "adobe_visits.visitor_id": ["post_visid_high", "post_visid_low"],
  "purchase_items.price": ["events", "page_visits"],
};

Deno.test("column lineage of the bundled project", async (t) => {
  using p = bundledProject();
  await p.build();
  await withLineage(p, async (lineageOf, { project, ledger, warehouse }) => {
    const { assets, target } = project;
    const models = [...assets.values()].filter(({ producer }) => producer.kind === "sql");

    await t.step("every column of every model is traced", async () => {
      for (const model of models) {
        const { columns, unknown, incomplete, checks } = await lineageOf(model.name);
        assert.deepEqual(
          [unknown, incomplete, checks.filter((check) => check.unknown)],
          [undefined, false, []],
          model.name,
        );
        const built = ledger.get(model.name)?.state.columns;
        if (built) assert.deepEqual(columns.map(({ name }) => name), built.map(({ name }) => name));
      }
    });

    await t.step("a column stays the same when all that lineage leaves out is emptied", async () => {
      for (const { name, producer, options } of models.filter(({ name }) => ledger.get(name)?.readable)) {
        const { columns, rows } = await lineageOf(name);
        const stable = columns.filter((column) => !options.volatile?.includes(column.name));
        for (const alike of Map.groupBy(stable, ({ inputs }) => JSON.stringify(inputs)).values()) {
          const kept = new Set([...alike[0].inputs, ...rows].map(({ asset, column }) => `${asset}.${column}`));
          const emptied = ({ asset }) => {
            const items = ledger.get(asset).state.columns.map(({ name, native }) =>
              kept.has(`${asset}.${name}`) ? `"${name}"` : `null::${native} as "${name}"`
            );
            return `(select ${items.join()} from ${target.relation(assets.get(asset).table)})`;
          };
          const list = alike.map((column) => `"${column.name}"`).join();
          const sum = (from) => `(select sum(hash(${list})) from ${from})`;
          const rebuilt = `(${renderSql(producer.sql, target.dialect, emptied)}\n)`;
          const answer = await warehouse.query(
            `select ${sum(rebuilt)} = ${sum(target.relation(assets.get(name).table))} as same`,
          );
          assert.equal(answer.rows[0].same, true, `${name}: ${list}`);
        }
      }
    });

    await t.step("values lead back to the right source fields", async () => {
      for (const [id, fields] of Object.entries(SOURCES)) {
        const [asset, column] = id.split(".");
        const { nodes, edges } = await traceUpstream(lineageOf, { asset, column });
        const feeding = nodes.filter((node) => edges.some(({ from, role }) => from === node.id && role === "value"));
        assert.deepEqual(feeding.flatMap(({ source }) => source?.fields ?? []).sort(), fields, id);
      }
    });
  });
});
