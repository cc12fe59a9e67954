import { cpSync, linkSync, mkdirSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { dbt, writeDbtProject } from "../../contenders/dbt.ts";
import { floorBuild, readCsv } from "../../contenders/floor.ts";
import { copyBundledProject, headraceBuild } from "../../contenders/headrace.ts";
import { modelFiles, type Models, readModels } from "../../contenders/models.ts";
import { sqlmesh, SQLMESH_CONFIG } from "../../contenders/sqlmesh.ts";
import { remove, writeFiles } from "../../files.ts";
import { countWrongRows, fingerprintTables } from "../../fingerprint.ts";
import { measure } from "../../measure.ts";
import type { Command, Trial, Workload } from "../../workload.ts";
import { TILE_COMPARED, TILE_SOURCES } from "../tiles.ts";
import { type Calendar, calendarFor, EVENT_KINDS, generateDeliveries } from "./deliveries.ts";
import { dbtModels, sqlmeshFiles } from "./incremental.ts";

const COMPARED = {
  ...TILE_COMPARED,
  tile_rolling_week: "date, tile_id, week_views::bigint",
  tile_month_to_date: "date, tile_id, month_views::bigint",
};

function modelsOver(landing: string): Models {
  const loads = Object.entries(TILE_SOURCES).map((
    [name, { path, columns }],
  ) => [name, readCsv(join(landing, path), columns)]);
  return { ...Object.fromEntries(loads), ...readModels("tiles"), ...readModels("month") };
}

function shellWords(words: string[]): string {
  return words.map((word) => `'${word.replaceAll("'", "'\\''")}'`).join(" ");
}

interface Operation {
  /** The run that follows a day's delivery. */
  daily(day: string): Command | Promise<Command>;
  /** The run that builds the history, if it differs. */
  first?(day: string): Promise<Command>;
}

/** Builds the history, untimed, and returns a command that delivers each day and runs the contender after it. */
async function operate(
  folder: string,
  data: string,
  { history, deliveries }: Calendar,
  { daily, first }: Operation,
): Promise<Pick<Trial, "command" | "reset">> {
  const filesOf = (day: string): string[] => EVENT_KINDS.map((kind) => `${kind}/${day}.csv`);
  const landing = join(folder, "landing");
  for (const kind of EVENT_KINDS) mkdirSync(join(landing, kind), { recursive: true });
  for (const file of ["tile_metadata.csv", ...history.flatMap(filesOf)]) {
    linkSync(join(data, file), join(landing, file));
  }
  await measure(await (first ?? daily)(history.at(-1)!));
  const built = readdirSync(folder).filter((name) => name !== "landing");
  const copy = (from: string, to: string): void =>
    built.forEach((name) => cpSync(join(from, name), join(to, name), { recursive: true, preserveTimestamps: true }));
  copy(folder, `${folder}.before`);

  const runs = await Promise.all(deliveries.map(daily));
  const script = deliveries.flatMap((day, index) => [
    ...filesOf(day).map((file) => ["ln", join(data, file), join(landing, file)]),
    [runs[index].program, ...runs[index].args],
  ]).map(shellWords);
  return {
    command: { ...runs[0], program: "sh", args: ["-ec", script.join("\n")] },
    async reset() {
      await remove(landing, ...deliveries.flatMap(filesOf));
      await remove(folder, ...built);
      copy(`${folder}.before`, folder);
    },
  };
}

/** The floor is no daily run: it builds the last day's tables once, and is the answer that the others are held to. */
export const month: Workload = {
  name: "month",
  fixture: "month",
  title: "A month of daily deliveries with late rows",
  unit: "events of history",
  fullSize: 10_000_000,
  tinySize: 3000,
  goals: [
    { against: "dbt2", faster: 10 },
    { against: "dbt2-incremental", faster: 1 },
    { against: "sqlmesh-incremental", faster: 1 },
  ],
  async prepare({ size, inputs, cleanup }) {
    const data = await inputs((folder) => generateDeliveries(folder, size));
    const calendar = calendarFor(size);
    const outputIn = (folder: string, schema = "main"): Pick<Trial, "fingerprint" | "wrongRows"> => {
      const output = { database: join(folder, "warehouse.duckdb"), relation: (table: string) => `${schema}.${table}` };
      return {
        fingerprint: () => fingerprintTables(COMPARED, output),
        async wrongRows() {
          const right = await Deno.makeTempDir();
          cleanup.defer(() => remove(right, "."));
          await measure(floorBuild(right, modelsOver(data), COMPARED).command);
          return await countWrongRows(COMPARED, output, join(right, "warehouse.duckdb"));
        },
      };
    };
    const dbtRuns = (folder: string, models: Models): Promise<Pick<Trial, "command" | "reset">> => {
      writeDbtProject(folder, models);
      return operate(folder, data, calendar, {
        daily: (day) => dbt("dbt2", folder, "run", "--vars", `{day: '${day}'}`),
      });
    };
    return {
      async headrace(folder) {
        copyBundledProject(folder);
        const partitioned = Object.entries(readModels("month"))
          .map(([name, query]) => [name, `{{ config(partition_by={'field': 'date'}) }}\n${query}`]);
        writeFiles(folder, modelFiles("sql", Object.fromEntries(partitioned)));
        const args = [...Object.keys(COMPARED), "--var", "tiles_dir=landing"];
        const { command, fingerprint } = headraceBuild(folder, COMPARED, { args });
        return { ...await operate(folder, data, calendar, { daily: () => command }), fingerprint };
      },
      floor: (folder) => floorBuild(folder, modelsOver(data), COMPARED),
      dbt2: async (folder) => ({
        ...await dbtRuns(folder, modelsOver(join(folder, "landing"))),
        fingerprint: outputIn(folder).fingerprint,
      }),
      "dbt2-incremental": async (folder) => ({
        ...await dbtRuns(folder, dbtModels(modelsOver(join(folder, "landing")))),
        ...outputIn(folder),
      }),
      async "sqlmesh-incremental"(folder) {
        writeFiles(folder, { "config.yaml": SQLMESH_CONFIG, ...sqlmeshFiles(modelsOver(join(folder, "landing"))) });
        const after = (day: string): string => `${Temporal.PlainDate.from(day).add({ days: 1 })}`;
        const runs = await operate(folder, data, calendar, {
          first: (day) => sqlmesh(folder, "plan", "--auto-apply", "--no-prompts", "--execution-time", after(day)),
          daily: (day) => sqlmesh(folder, "run", "--end", day),
        });
        return { ...runs, ...outputIn(folder, "bench") };
      },
    };
  },
};
