import { cpSync } from "node:fs";
import { join } from "node:path";
import { generateTiles } from "../../../samples/generate/tiles.ts";
import { dbtBuild } from "../contenders/dbt.ts";
import { floorBuild, readCsv } from "../contenders/floor.ts";
import { copyBundledProject, headraceBuild, linkInputs } from "../contenders/headrace.ts";
import { readModels } from "../contenders/models.ts";
import { sparkBuild, type SparkSource } from "../contenders/spark.ts";
import { remove, writeFiles } from "../files.ts";
import { measure } from "../measure.ts";
import type { Setting, Trial, Workload } from "../workload.ts";

const EVENT = { event_id: "string", user_id: "string", session_id: "string", event_ts: "timestamp", tile_id: "string" };

/** DuckDB and Spark both know these types by these names. */
export const TILE_SOURCES: Record<string, { path: string; columns: Record<string, string> }> = {
  tile_events: {
    path: "tile_events/*.csv",
    columns: { ...EVENT, event_type: "string", device_type: "string", app_version: "string" },
  },
  interstitial_events: {
    path: "interstitial_events/*.csv",
    columns: {
      ...EVENT,
      interstitial_view_flag: "boolean",
      primary_button_click_flag: "boolean",
      secondary_button_click_flag: "boolean",
    },
  },
  tile_metadata: {
    path: "tile_metadata.csv",
    columns: {
      tile_id: "string",
      tile_name: "string",
      tile_category: "string",
      is_active: "boolean",
      updated_ts: "timestamp",
    },
  },
};

export const TILE_COMPARED = {
  tile_daily_summary: "date, tile_id, tile_name, tile_category, columns('^unique_')::bigint",
  tile_category_summary:
    "date, tile_category, columns('^category_.*s$')::bigint, category_ctr::double, active_tiles_count",
  tile_global_kpis: "date, columns('^total_')::bigint, columns('^overall_')::double",
};

export const TILE_TABLES = Object.keys(TILE_COMPARED);

const LATE_EVENT = `${Object.keys(TILE_SOURCES.tile_events.columns)}
evt_late,user_late,sess_late,2025-12-02 12:00:00,tile_001,TILE_VIEW,web,5.2.1
`;

export function deliverLateEvent(project: string): void {
  writeFiles(project, { "landing/tile_events/late.csv": LATE_EVENT });
}

export function generateTileInputs({ size, inputs }: Setting): Promise<string> {
  return inputs((folder) => generateTiles(folder, { events: size, days: size < 10_000 ? 5 : 100, tiles: 200 }));
}

function headraceTiles(folder: string, data: string): Trial {
  copyBundledProject(folder);
  return headraceBuild(folder, TILE_COMPARED, { args: [...TILE_TABLES, "--var", `tiles_dir=${data}`] });
}

/** A landing folder of a contender's own, to which a file can be added. */
function copyInputs(data: string, folder: string): string {
  const landing = join(folder, "landing");
  cpSync(data, landing, { recursive: true, preserveTimestamps: true });
  return landing;
}

const tenMillionEvents = { fixture: "tiles", unit: "events", fullSize: 10_000_000, tinySize: 3000 };

export const tiles: Workload = {
  ...tenMillionEvents,
  name: "tiles",
  title: "Tiles",
  goals: [{ against: "floor", within: 1.15 }],
  async prepare(setting) {
    const data = await generateTileInputs(setting);
    const queries = readModels("tiles");
    const loads: Record<string, string> = {};
    const sparkSources: Record<string, SparkSource> = {};
    for (const [name, { path, columns }] of Object.entries(TILE_SOURCES)) {
      loads[name] = readCsv(join(data, path), columns);
      const schema = Object.entries(columns).map((column) => column.join(" ")).join(", ");
      sparkSources[name] = { path: join(data, path), schema, options: { header: "true" } };
    }
    return {
      headrace: (folder) => headraceTiles(folder, linkInputs(data, folder)),
      floor: (folder) => floorBuild(folder, { ...loads, ...queries }, TILE_COMPARED),
      dbt2: (folder) => dbtBuild("dbt2", folder, { ...loads, ...queries }, TILE_COMPARED),
      dbt: (folder) => dbtBuild("dbt", folder, { ...loads, ...queries }, TILE_COMPARED),
      spark: (folder) => sparkBuild(folder, sparkSources, queries, TILE_COMPARED),
    };
  },
};

/** Equal results here also show that the incremental run gives what a full build gives. */
export const tilesLate: Workload = {
  ...tenMillionEvents,
  name: "tiles-late",
  title: "Tiles, one late event",
  goals: [{ against: "full-build", faster: 15 }],
  async prepare(setting) {
    const data = await generateTileInputs(setting);
    return {
      async headrace(folder) {
        const build = headraceTiles(folder, copyInputs(data, folder));
        await build.reset?.();
        await measure(build.command);
        await Deno.rename(join(folder, ".headrace"), join(folder, ".before"));
        deliverLateEvent(folder);
        return {
          ...build,
          async reset() {
            await remove(folder, ".headrace");
            cpSync(join(folder, ".before"), join(folder, ".headrace"), { recursive: true });
          },
        };
      },
      "full-build"(folder) {
        const build = headraceTiles(folder, copyInputs(data, folder));
        deliverLateEvent(folder);
        return build;
      },
    };
  },
};

/** A session's first event may be on any day, so no partition of the parent can be left out. */
const NEW_SESSIONS = `select first_day as date, count(*) as sessions
from (select min(cast(event_ts as date)) as first_day from {{ ref('tile_events') }} group by session_id)
group by 1`;

export const tilesWhole: Workload = {
  ...tenMillionEvents,
  fixture: "tiles-whole",
  name: "tiles-whole",
  title: "Tiles, a model that reads its whole parent",
  goals: [],
  async prepare(setting) {
    const data = await generateTileInputs(setting);
    const compared = { new_sessions: "date, sessions" };
    const { path, columns } = TILE_SOURCES.tile_events;
    return {
      headrace(folder) {
        copyBundledProject(folder);
        writeFiles(folder, { "sql/new_sessions.sql": `{{ config(partition_by={'field': 'date'}) }}\n${NEW_SESSIONS}` });
        return headraceBuild(folder, compared, {
          args: ["new_sessions", "--var", `tiles_dir=${linkInputs(data, folder)}`],
        });
      },
      floor: (folder) =>
        floorBuild(folder, { tile_events: readCsv(join(data, path), columns), new_sessions: NEW_SESSIONS }, compared),
    };
  },
};
