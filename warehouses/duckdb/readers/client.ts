import { createReadStream, createWriteStream, mkdtempSync, readFileSync, rmSync } from "node:fs";
import { connect } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { pipeline } from "node:stream/promises";
import { sleep } from "../../../engine/base/waiting.ts";
import { type OpenOptions, StatementError, WarehouseBusy } from "../../../engine/warehouse/target.ts";
import type { LedgerRow, QueryResult, TableName, Warehouse } from "../../../engine/warehouse/warehouse.ts";
import { CAPABILITIES } from "../capabilities.ts";
import { duckdbDialect } from "../dialect.ts";
import { type Address, addressFile, type Line, type Question } from "./protocol.ts";

const POLL_MS = 40;
/** How long a run may take to start answering, or to free the file after it has stopped. */
const PATIENCE_MS = 3000;

/** A read-only warehouse that asks the run which holds the file, and opens the file itself once that run has ended. */
export function askingTheRun(
  path: string,
  options: OpenOptions,
  open: (wait: boolean) => Promise<Warehouse>,
): Warehouse {
  let direct: Warehouse | undefined;

  async function* parts<T>(
    question: Question,
    local: (own: Warehouse) => AsyncIterable<T> | Promise<T>[],
    signal = options.signal,
  ): AsyncIterable<T> {
    for (const start = performance.now(); !direct; await sleep(POLL_MS, signal)) {
      using answer = await ask(path, question, signal);
      if (answer?.last && "error" in answer.last) {
        throw new StatementError(answer.last.error.message, answer.last.error);
      }
      if (answer?.last && "done" in answer.last) return yield* answer.parts() as AsyncIterable<T>;
      const givesUp = answer?.last !== undefined || (!answer && performance.now() - start > PATIENCE_MS);
      direct = await open(givesUp && options.wait).catch((error) =>
        error instanceof WarehouseBusy && !givesUp ? undefined : Promise.reject(error)
      );
      if (direct) break;
    }
    yield* local(direct!);
  }
  const one = async <T>(question: Question, local: (own: Warehouse) => Promise<T>): Promise<T> =>
    (await Array.fromAsync(parts(question, (own) => [local(own)])))[0];
  const queryReadOnly: Warehouse["queryReadOnly"] = (sql, names, call) =>
    parts<QueryResult>(
      { ask: "rows", sql, names: [...names], mostRows: options.mostRows },
      (own) => own.queryReadOnly(sql, names, call),
      call?.signal,
    );
  const notForReaders = (): never => {
    throw new WarehouseBusy(`${path} is held by a run`);
  };
  return {
    dialect: duckdbDialect,
    capabilities: CAPABILITIES,
    readLedger: () => one<LedgerRow[]>({ ask: "ledger" }, (own) => own.readLedger()),
    listTables: (schemas) =>
      one<TableName[]>({ ask: "tables", schemas: schemas.map((one) => one ?? null) }, (own) => own.listTables(schemas)),
    queryReadOnly,
    stream: (sql, call) => queryReadOnly(sql, new Map(), call),
    async query(sql, call) {
      const results = await Array.fromAsync(queryReadOnly(sql, new Map(), call));
      return { columns: results[0].columns, rows: results.flatMap(({ rows }) => rows) };
    },
    columnsOf: notForReaders,
    isView: notForReaders,
    stage: notForReaders,
    discard: notForReaders,
    publish: notForReaders,
    openLocalStaging: notForReaders,
    close: async () => await direct?.close(),
  };
}

interface Answer extends Disposable {
  /** Undefined when the run ended before it had answered. */
  last?: Exclude<Line, { part: unknown }>;
  parts(): AsyncIterable<unknown>;
}

/**
 * Undefined when no run answers. The whole answer goes to a file first, so that a slow reader never holds up the run,
 * and one that is cut short can be asked for again.
 */
async function ask(path: string, question: Question, signal: AbortSignal | undefined): Promise<Answer | undefined> {
  const address = await Promise.try((): Address => JSON.parse(readFileSync(addressFile(path), "utf8"))).catch(() =>
    undefined
  );
  if (!address) return undefined;
  const folder = mkdtempSync(join(tmpdir(), "headrace-"));
  const [file, clear] = [join(folder, "answer"), (): void => rmSync(folder, { recursive: true, force: true })];
  const socket = connect(address.port, "127.0.0.1");
  socket.write(`${address.token} ${JSON.stringify(question)}\n`);
  let isConnected = false;
  socket.on("connect", () => isConnected = true);
  await pipeline(socket, createWriteStream(file), { signal }).catch(() => {});
  socket.destroy();
  if (!isConnected || signal?.aborted) {
    clear();
    signal?.throwIfAborted();
    return undefined;
  }
  const lines = (): AsyncIterable<string> => createInterface({ input: createReadStream(file), crlfDelay: Infinity });
  let last = "";
  for await (const line of lines()) last = line;
  return {
    last: last.startsWith('{"part"') ? undefined : await Promise.try(() => JSON.parse(last)).catch(() => undefined),
    async *parts() {
      for await (const line of lines()) if (line.startsWith('{"part"')) yield JSON.parse(line).part;
    },
    [Symbol.dispose]: clear,
  };
}
