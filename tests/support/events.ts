import { z } from "zod";
import { defineAssets, loadedAsset } from "../../engine/project/definition.ts";
import { commonOptions } from "../../engine/graph/options.ts";
import { toColumns } from "../../engine/table/columns.ts";
import { TestProject } from "./project.ts";

/** A project whose `events` is a source table of (id, ts, v), partitioned by day unless `options` says otherwise. */
export async function eventsProject(files, rows, options = {}) {
  const events = JSON.stringify({ name: "events", table: "raw_events", partitionBy: { field: "ts" }, ...options });
  const declared = `import { source } from "headrace";\nexport const events = source(${events});`;
  const project = new TestProject({ "assets/events.ts": declared, ...files }, { definitions: [] });
  await project.execute("create table raw_events (id bigint, ts timestamptz, v bigint)");
  if (rows.length > 0) await addEvents(project, rows);
  return project;
}

export function addEvents(project, rows) {
  const values = rows.map(([id, ts, v]) => `(${id}, ${ts === null ? "null" : `'${ts}'`}, ${v})`);
  return project.execute(`insert into raw_events values ${values.join(", ")}`);
}

/** One event at noon on each of the first `count` days of December 2025, worth its day's number. */
export function daysOfEvents(count) {
  return Array.from({ length: count }, (_, i) => [i + 1, `${day(i + 1)} 12:00:00`, i + 1]);
}

export function day(number) {
  return `2025-12-${String(number).padStart(2, "0")}`;
}

export function dailySql(config = "", value = "sum(v)") {
  return `{{ config(partition_by={'field': 'date'}, ${config}) }}
select cast(ts as date) as date, cast(${value} as bigint) as total from {{ ref('events') }} group by 1`;
}

/** A loaded asset whose `load(context, write)` the test supplies. `write(columns, rows, rest)` stages one batch. */
export function scripted(options, load, more = {}) {
  return defineAssets("scripted", z.strictObject(commonOptions), options, (parsed, context) => [
    loadedAsset(parsed, {
      kind: "scripted",
      identity: 1,
      origin: "the test",
      load: (ctx) =>
        load(ctx, async (columns, rows, rest) => {
          await ctx.write({ data: await ctx.localStaging.stageRows(toColumns(columns), rows), ...rest });
        }),
      ...more,
    }, context),
  ]);
}

/** What a run did, as `{name: "status partition partition"}`, without the assets that were fresh. */
export function work(report) {
  return Object.fromEntries(
    report.assets.filter(({ status }) => status !== "fresh")
      .map(({ name, status, partitions }) => [name, [status, ...partitions].join(" ")]),
  );
}
