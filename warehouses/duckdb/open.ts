import { existsSync } from "node:fs";
import { serveReaders } from "./readers/server.ts";
import { type OpenOptions, WarehouseBusy } from "../../engine/warehouse/target.ts";
import type { Warehouse } from "../../engine/warehouse/warehouse.ts";
import { CAPABILITIES } from "./capabilities.ts";
import type { FileSettings } from "./database.ts";
import { duckdbDialect } from "./dialect.ts";
import { takeLock } from "./lock.ts";
import { changeTokenOf } from "./change_token.ts";

/** Takes the lock at once, but starts DuckDB only on first use, so that a command with nothing to do is quick. */
export async function openWarehouse(settings: FileSettings, options: OpenOptions): Promise<Warehouse> {
  if (!options.queriesOnly) return await openFile(settings, options);
  return await openFile(settings, { ...options, wait: false }, options).catch(async (error) => {
    if (!(error instanceof WarehouseBusy)) throw error;
    const { askingTheRun } = await import("./readers/client.ts");
    return askingTheRun(settings.path, options, (wait) => openFile(settings, { ...options, wait }, options));
  });
}

/** `locking` says whether to wait for another Headrace command, and `options` whether to wait for other programs. */
async function openFile(settings: FileSettings, locking: OpenOptions, options = locking): Promise<Warehouse> {
  const absent = options.mode === "read" && !existsSync(settings.path);
  const path = absent ? ":memory:" : settings.path;
  const lock = path === ":memory:" ? undefined : await takeLock(path, locking);
  let changeToken = lock && changeTokenOf(path);
  /** A project's own statement may have removed a table, which the next session must then look for. */
  let mayHaveDropped = false;
  const attached: { location: string }[] = [];
  let starting: Promise<Warehouse> | undefined;
  const started = (): Promise<Warehouse> =>
    starting ??= import("./warehouse.ts").then(({ startWarehouse }) => startWarehouse({ ...settings, path }, options))
      .then(async (own) => {
        try {
          for (const other of attached) await own.attach!(other);
        } catch (error) {
          await own.close();
          throw error;
        }
        return own;
      });
  const warehouse: Warehouse = {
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
    attach: async (other) => void (starting ? await (await starting).attach!(other) : attached.push(other)),
    writeCopy: async (...args) => await (await started()).writeCopy!(...args),
    changeToken: () => changeToken,
    async close() {
      using _held = lock;
      await readers?.[Symbol.asyncDispose]();
      if (!starting) return;
      changeToken = undefined;
      const own = await starting.catch(() => undefined);
      await own?.close();
      if (own && lock && !mayHaveDropped) changeToken = changeTokenOf(path);
    },
  };
  const readers = lock && options.mode === "write" ? serveReaders(path, warehouse) : undefined;
  return warehouse;
}
