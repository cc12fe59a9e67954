import { existsSync } from "node:fs";
import type { OpenOptions } from "../../engine/warehouse/target.ts";
import type { Warehouse } from "../../engine/warehouse/warehouse.ts";
import { CAPABILITIES } from "./capabilities.ts";
import type { FileSettings } from "./database.ts";
import { duckdbDialect } from "./dialect.ts";
import { takeLock } from "./lock.ts";
import { changeTokenOf } from "./change_token.ts";

/** Takes the lock at once, but starts DuckDB only on first use, so that a command with nothing to do is quick. */
export async function openWarehouse(settings: FileSettings, options: OpenOptions): Promise<Warehouse> {
  const absent = options.mode === "read" && !existsSync(settings.path);
  const path = absent ? ":memory:" : settings.path;
  const lock = path === ":memory:" ? undefined : await takeLock(path, options);
  let changeToken = lock && changeTokenOf(path);
  /** A project's own statement may have removed a table, which the next session must then look for. */
  let mayHaveDropped = false;
  let starting: Promise<Warehouse> | undefined;
  const started = (): Promise<Warehouse> =>
    starting ??= import("./warehouse.ts").then(({ startWarehouse }) => startWarehouse({ ...settings, path }, options));
  return {
    dialect: duckdbDialect,
    capabilities: CAPABILITIES,
    readLedger: async () => absent ? [] : await (await started()).readLedger(),
    listTables: async (schemas) => await (await started()).listTables(schemas),
    columnsOf: async (table, call) => await (await started()).columnsOf(table, call),
    query: async (sql, call) => await (await started()).query(sql, call),
    isView: async (table, call) => await (await started()).isView(table, call),
    async openScript(call) {
      const script = await (await started()).openScript!(call);
      return { ...script, run: (sql) => (mayHaveDropped ||= /\b(drop|rename)\b/i.test(sql), script.run(sql)) };
    },
    stage: async (source, call) => await (await started()).stage(source, call),
    discard: async (staged) => await (await started()).discard(staged),
    publish: async (commit, call) => await (await started()).publish(commit, call),
    openLocalStaging: async (call) => await (await started()).openLocalStaging(call),
    async *stream(sql, call) {
      yield* (await started()).stream(sql, call);
    },
    async *queryReadOnly(sql, names, call) {
      yield* (await started()).queryReadOnly(sql, names, call);
    },
    changeToken: () => changeToken,
    async close() {
      using _held = lock;
      if (!starting) return;
      changeToken = undefined;
      const warehouse = await starting.catch(() => undefined);
      await warehouse?.close();
      if (warehouse && lock && !mayHaveDropped) changeToken = changeTokenOf(path);
    },
  };
}
