// The pipeline as the peers' guides have it built incrementally: append what was delivered, and redo the last days.
import { modelFiles, type Models, withoutRefs } from "../../contenders/models.ts";
import { EVENT_KINDS, FIRST_DAY } from "./deliveries.ts";

const LOOKBACK_DAYS = 3;
/** The one costly model. Those below it are small, so they are rebuilt whole and add no wrong rows of their own. */
const SUMMARY = "tile_daily_summary";

function delivered(load: string, condition: string): string {
  const named = load.replace("auto_detect", "filename = true, auto_detect");
  return `select * exclude (filename), cast(filename[-14:-5] as date) as delivered from (${named}) where ${condition}`;
}

/** The summary over only those events that meet a condition. */
function narrowed(summary: string, condition: string): string {
  return summary.replaceAll(/from \{\{ ref\('\w+_events'\) \}\}/g, (from) => `${from} where ${condition}`);
}

/** Each run is given the variable `day`. */
export function dbtModels(models: Models): Models {
  const ifIncremental = (condition: string): string => `{% if is_incremental() %}${condition}{% else %}true{% endif %}`;
  const loads = EVENT_KINDS.map((kind) => [
    kind,
    "{{ config(materialized='incremental', incremental_strategy='append') }}\n" +
    delivered(models[kind], ifIncremental(`filename like '%{{ var("day") }}.csv'`)),
  ]);
  const recent = ifIncremental(`event_ts >= date '{{ var("day") }}' - ${LOOKBACK_DAYS}`);
  return {
    ...models,
    ...Object.fromEntries(loads),
    [SUMMARY]: "{{ config(materialized='incremental', incremental_strategy='delete+insert', unique_key='date') }}\n" +
      narrowed(models[SUMMARY], recent),
  };
}

export function sqlmeshFiles(models: Models): Record<string, string> {
  const files = Object.entries(models).map(([name, query]) => {
    const [kind, text] = EVENT_KINDS.includes(name)
      ? [
        "INCREMENTAL_BY_TIME_RANGE (time_column delivered)",
        delivered(query, "filename[-14:-5] between @start_ds and @end_ds"),
      ]
      : name === SUMMARY
      ? [
        `INCREMENTAL_BY_TIME_RANGE (time_column date, lookback ${LOOKBACK_DAYS})`,
        narrowed(query, "event_ts between @start_dt::timestamp and @end_dt::timestamp"),
      ]
      : ["FULL", query];
    return [name, `MODEL (name bench.${name}, kind ${kind}, start '${FIRST_DAY}');\n${withoutRefs(text, "bench.")}`];
  });
  return modelFiles("models", Object.fromEntries(files));
}
