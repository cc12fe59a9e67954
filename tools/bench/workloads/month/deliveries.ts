import { mkdirSync, renameSync } from "node:fs";
import { join } from "node:path";
import { DuckDBInstance } from "@duckdb/node-api";
import { generateTiles } from "../../../../samples/generate/tiles.ts";
import { remove } from "../../files.ts";

export const EVENT_KINDS = ["tile_events", "interstitial_events"];
export const FIRST_DAY = "2025-12-01";

export interface Calendar {
  /** The days that are there before the timed runs. */
  history: string[];
  /** The days that then arrive, one for each run. */
  deliveries: string[];
}

export function calendarFor(events: number): Calendar {
  const [history, deliveries] = events < 10_000 ? [10, 2] : [100, 30];
  const days = Array.from(
    { length: history + deliveries },
    (_, day) => `${Temporal.PlainDate.from(FIRST_DAY).add({ days: day })}`,
  );
  return { history: days.slice(0, history), deliveries: days.slice(history) };
}

/** Of a thousand events, 15 come a day late, 4 come two or three days late, and 1 comes four to seven days late. */
const DAYS_LATE = `case when draw < 980 then 0 when draw < 995 then 1 when draw < 999 then 2 + serial // 1000 % 2
  else 4 + serial // 1000 % 4 end`;

/** Writes `<kind>/<day>.csv` with the events that are delivered on each day. `events` counts those of the history. */
export async function generateDeliveries(folder: string, events: number): Promise<void> {
  const { history, deliveries } = calendarFor(events);
  const days = [...history, ...deliveries];
  const generated = join(folder, "generated");
  generateTiles(generated, {
    events: Math.round(events * days.length / history.length),
    days: days.length,
    tiles: 200,
  });
  renameSync(join(generated, "tile_metadata.csv"), join(folder, "tile_metadata.csv"));
  const instance = await DuckDBInstance.create(join(generated, "events.duckdb"));
  const connection = await instance.connect();
  for (const kind of EVENT_KINDS) {
    mkdirSync(join(folder, kind));
    await connection.run(`create table ${kind} as
      select * exclude (serial, draw), event_ts::date + (${DAYS_LATE})::integer as delivered from (
        select *, substr(event_id, 5)::bigint as serial, serial % 1000 as draw
        from read_csv('${join(generated, kind)}/*.csv', all_varchar = true)
      )`);
    for (const day of days) {
      const rows = `select * exclude (delivered) from ${kind} where delivered = '${day}'`;
      await connection.run(`copy (${rows}) to '${join(folder, kind, day)}.csv'`);
    }
  }
  connection.closeSync();
  instance.closeSync();
  await remove(folder, "generated");
}
