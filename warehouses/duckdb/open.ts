import { existsSync } from "node:fs";
import type { OpenOptions } from "../../engine/warehouse/target.ts";
import type { Capabilities, Warehouse } from "../../engine/warehouse/warehouse.ts";
import type { EngineSettings } from "./connections.ts";
import { duckdbDialect } from "./dialect.ts";
import { takeLock } from "./lock.ts";
import { stampOf } from "./change_token.ts";

export type FileSettings = Omit<EngineSettings, "readOnly" | "spillFolder">;

export const CAPABILITIES: Capabilities = {
  loadsFrom: [],
  queriesTablesOf: [],
  partitionsPerCommit: Infinity,
  prefersBatches: true,
  concurrency: 16,
  hostsLocalStaging: true,
  nullsInLists: true,
  punctuationInColumnNames: true,
  seedsKeepNullAsText: true,
};

/** Takes the lock at once, and starts the engine when it is first needed: a command with nothing to do never does. */
export async function openWarehouse(settings: FileSettings, options: OpenOptions): Promise<Warehouse> {
  const absent = options.mode === "read" && !existsSync(settings.path);
  const path = absent ? ":memory:" : settings.path;
  const lock = path === ":memory:" ? undefined : await takeLock(path, options);
  let changeToken = lock && stampOf(path);
  let starting: Promise<Warehouse> | undefined;
  const engine = (): Promise<Warehouse> =>
    starting ??= import("./warehouse.ts").then(({ startWarehouse }) => startWarehouse({ ...settings, path }, options));
  return {
    dialect: duckdbDialect,
    capabilities: CAPABILITIES,
    readLedger: async () => absent ? [] : await (await engine()).readLedger(),
    listTables: async (schemas) => await (await engine()).listTables(schemas),
    columnsOf: async (table, call) => await (await engine()).columnsOf(table, call),
    query: async (sql, call) => await (await engine()).query(sql, call),
    stage: async (source, call) => await (await engine()).stage(source, call),
    discard: async (staged) => await (await engine()).discard(staged),
    publish: async (commit, call) => await (await engine()).publish(commit, call),
    openLocalStaging: async (call) => await (await engine()).openLocalStaging(call),
    async *stream(sql, call) {
      yield* (await engine()).stream(sql, call);
    },
    async *queryReadOnly(sql, names, call) {
      yield* (await engine()).queryReadOnly(sql, names, call);
    },
    changeToken: () => changeToken,
    async close() {
      using _held = lock;
      if (!starting) return;
      changeToken = undefined;
      const started = await starting.catch(() => undefined);
      await started?.close();
      if (started && lock) changeToken = stampOf(path);
    },
  };
}
