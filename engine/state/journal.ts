import { existsSync, mkdirSync } from "node:fs";
import { dirname, join } from "node:path";
import process from "node:process";
import { DatabaseSync, type SQLInputValue, type StatementSync } from "node:sqlite";
import { HeadraceError, messageOf } from "../base/errors.ts";
import { type AssetResult, type AssetStatus, type LogLevel, parseResult, type RunEvent } from "./run_report.ts";
import type { LedgerRow } from "../warehouse/warehouse.ts";
import { migrate } from "./journal_schema.ts";

export interface RunRecord {
  id: string;
  command: string;
  status: "running" | "ok" | "failed" | "cancelled" | "crashed";
  startedAt: number;
  finishedAt: number | null;
  /** Its steps by status. Assets that were fresh have no step. */
  counts: Record<string, number>;
  bytesBilled: number;
}

export interface StepRecord {
  run: string;
  asset: string;
  status: AssetStatus | "running" | "crashed";
  startedAt: number;
  finishedAt: number | null;
  result: AssetResult | null;
}

export interface LogRecord {
  /** Grows with each line, so that a reader can ask for what it has not seen. */
  id: number;
  at: number;
  asset: string | null;
  level: LogLevel;
  message: string;
}

/** A request to cancel is a line in the run's log, where it also tells readers why the run stopped. */
const CANCEL_REQUEST = "someone asked to cancel this run";

const RUNS = `select id, command, status, pid, started_at as startedAt, finished_at as finishedAt,
  (select json_group_object(status, n) from (select status, count(*) as n from steps where run = runs.id group by 1)) as counts,
  (select total(result ->> 'bytesBilled') from steps where run = runs.id) as bytesBilled
  from runs where warehouse = ?`;
const STEPS = `select run, asset, steps.status, steps.started_at as startedAt, steps.finished_at as finishedAt, result
  from steps join runs on runs.id = steps.run where warehouse = ?`;

/** One warehouse's history and a copy of its ledger, which answer while a run holds the warehouse itself. */
export class Journal implements Disposable {
  readonly #statements = new Map<string, StatementSync>();
  /** The first write that failed. A run goes on without its history rather than stop. */
  failure?: string;

  private constructor(private readonly db: DatabaseSync, private readonly warehouse: string) {}

  /** In `read` mode no file is created, and a missing journal reads as empty. */
  static open(root: string, warehouse: string, mode: "read" | "write" | "memory"): Journal {
    const path = join(root, ".headrace", "journal.sqlite");
    const inMemory = mode === "memory" || warehouse === ":memory:" || (mode === "read" && !existsSync(path));
    if (!inMemory) mkdirSync(dirname(path), { recursive: true });
    let db: DatabaseSync | undefined;
    try {
      db = new DatabaseSync(inMemory ? ":memory:" : path);
      db.exec("pragma busy_timeout = 10000; pragma journal_mode = wal; pragma synchronous = normal");
      migrate(db, path);
      // By relative path, so that a project keeps its history when its folder moves.
      return new Journal(db, warehouse.startsWith(root) ? warehouse.slice(root.length + 1) : warehouse);
    } catch (error) {
      db?.close();
      if (error instanceof HeadraceError) throw error;
      // Deno gives every SQLite error the same code, so only the text tells. It decides nothing but the advice.
      const damaged = /malformed|not a database/.test(messageOf(error));
      throw new HeadraceError(`the journal ${path} could not be opened: ${messageOf(error)}`, {
        fix: damaged ? "delete it, which loses only the history of runs" : undefined,
        cause: error,
      });
    }
  }

  record(event: RunEvent, at: number, command: string): void {
    const step = `insert into steps values (?1, ?2, ?3, ?4, ?5, ?6)
      on conflict do update set status = ?3, finished_at = ?5, result = ?6`;
    const { run } = event;
    if (event.kind === "run started") {
      this.#write(
        "insert into runs values (?, ?, ?, 'running', ?, ?, null)",
        run,
        this.warehouse,
        command,
        Deno.pid,
        at,
      );
    } else if (event.kind === "asset started") {
      this.#write(step, run, event.asset, "running", at, null, null);
    } else if (event.kind === "log") {
      this.#write("insert into logs values (?, ?, ?, ?, ?)", run, at, event.asset ?? null, event.level, event.message);
    } else if (event.kind === "asset finished" && event.result.status !== "fresh") {
      this.#write(step, run, event.result.name, event.result.status, at, at, JSON.stringify(event.result));
    } else if (event.kind === "run finished") {
      const status = event.report.cancelled ? "cancelled" : event.report.ok ? "ok" : "failed";
      this.#write("update runs set status = ?, finished_at = ? where id = ?", status, at, run);
    }
  }

  /** Marks the runs whose process has died, and returns their ids. */
  markCrashed(): string[] {
    const running = this.#read<{ id: string; pid: number }>(
      "select id, pid from runs where warehouse = ? and status = 'running'",
    );
    return running.filter(({ pid }) => pid === Deno.pid || !isAlive(pid)).map(({ id }) => {
      this.#write("update runs set status = 'crashed' where id = ?", id);
      this.#write("update steps set status = 'crashed' where run = ? and status = 'running'", id);
      return id;
    });
  }

  /** The newest first. */
  runs(limit: number): RunRecord[] {
    return this.#read<StoredRun>(`${RUNS} order by started_at desc, rowid desc limit ?`, limit).map(toRun);
  }

  /** The newest first, of those with this status and with this text in their id, their command or an asset's name. */
  findRuns({ status, text = "" }: { status?: RunRecord["status"]; text?: string }, limit: number): RunRecord[] {
    // A run that is stored as running may have crashed.
    const sql = `${RUNS} and (?2 is null or status in (?2, 'running')) and (instr(lower(id || ' ' || command), ?3)
      or exists (select 1 from steps where run = runs.id and instr(asset, ?3)))
      order by started_at desc, rowid desc limit ?4`;
    return this.#read<StoredRun>(sql, status ?? null, text.toLowerCase(), limit).map(toRun)
      .filter((run) => !status || run.status === status);
  }

  /** The id of the first run that a process has started since then. */
  runOfProcess(pid: number, since: number): string | undefined {
    const sql = "select id from runs where warehouse = ? and pid = ? and started_at >= ? order by started_at limit 1";
    return this.#read<{ id: string }>(sql, pid, since)[0]?.id;
  }

  requestCancel(run: string, at: number): void {
    this.#write("insert into logs values (?, ?, null, 'warn', ?)", run, at, CANCEL_REQUEST);
  }

  isCancelRequested(run: string): boolean {
    const sql = `select 1 from logs join runs on runs.id = logs.run
      where warehouse = ? and run = ? and asset is null and message = ?`;
    try {
      return this.#read(sql, run, CANCEL_REQUEST).length > 0;
    } catch {
      // A run goes on without its journal.
      return false;
    }
  }

  /** The newest run whose id has this prefix. */
  run(prefix: string): RunRecord | undefined {
    return this.#read<StoredRun>(`${RUNS} and instr(id, ?) = 1 order by started_at desc limit 1`, prefix).map(toRun)[0];
  }

  stepsOfRun(run: string): StepRecord[] {
    return this.#read<StoredStep>(`${STEPS} and run = ? order by steps.rowid`, run).map(toStep);
  }

  /** The newest first. */
  stepsOfAsset(asset: string, limit: number): StepRecord[] {
    const newest = "order by steps.started_at desc, steps.rowid desc limit ?";
    return this.#read<StoredStep>(`${STEPS} and asset = ? ${newest}`, asset, limit).map(toStep);
  }

  /** The assets whose latest step failed. */
  failedSteps(): StepRecord[] {
    const latest = `not exists (select 1 from steps as later join runs as its on its.id = later.run
      where later.asset = steps.asset and later.rowid > steps.rowid and its.warehouse = runs.warehouse)`;
    return this.#read<StoredStep>(`${STEPS} and steps.status = 'failed' and ${latest}`).map(toStep);
  }

  hasBuilt(asset: string): boolean {
    return this.#read(`${STEPS} and asset = ? and steps.status = 'built' limit 1`, asset).length > 0;
  }

  /** The steps that a live process is running. */
  runningSteps(): StepRecord[] {
    const live = this.#read<{ id: string; pid: number }>(
      "select id, pid from runs where warehouse = ? and status = 'running'",
    ).filter(({ pid }) => isAlive(pid));
    return live.flatMap(({ id }) => this.stepsOfRun(id)).filter(({ status }) => status === "running");
  }

  logs(run: string, after = 0): LogRecord[] {
    return this.#read(
      `select logs.rowid as id, at, asset, level, message from logs join runs on runs.id = logs.run
       where warehouse = ? and run = ? and logs.rowid > ? order by logs.rowid`,
      run,
      after,
    );
  }

  /** Forgets the runs that started before an instant. */
  prune(before: number): void {
    this.#write(
      "delete from runs where warehouse = ? and started_at < ? and status <> 'running'",
      this.warehouse,
      before,
    );
  }

  /** The warehouse's change token when the copy of the ledger was last known to be complete. */
  changeToken(): string | undefined {
    return this.#read<{ stamp: string | null }>("select stamp from stamps where warehouse = ?")[0]?.stamp ?? undefined;
  }

  noteChangeToken(token: string | undefined): void {
    if (token !== this.changeToken()) this.#write("replace into stamps values (?, ?)", this.warehouse, token ?? null);
  }

  ledgerCopy(): LedgerRow[] {
    return this.#read("select name, revision, format, state, detail from ledger where warehouse = ?");
  }

  copyLedgerRows(rows: readonly LedgerRow[]): void {
    for (const { name, revision, format, state, detail } of rows) {
      this.#write(
        "replace into ledger values (?, ?, ?, ?, ?, ?)",
        this.warehouse,
        name,
        revision,
        format,
        state,
        detail,
      );
    }
  }

  /** Makes the copy equal to the whole ledger, which another machine or a crash may have left ahead of it. */
  syncLedger(rows: readonly LedgerRow[]): void {
    const copied = this.#read<LedgerRow>("select name, revision, state from ledger where warehouse = ?");
    const stale = new Map(copied.map((row) => [row.name, row]));
    const differing = rows.filter(({ name, revision, state }) => {
      const copy = stale.get(name);
      stale.delete(name);
      return copy?.revision !== revision || copy.state !== state;
    });
    this.copyLedgerRows(differing);
    for (const name of stale.keys()) {
      this.#write("delete from ledger where warehouse = ? and name = ?", this.warehouse, name);
    }
  }

  [Symbol.dispose](): void {
    this.db.close();
  }

  #prepared(sql: string): StatementSync {
    if (!this.#statements.has(sql)) this.#statements.set(sql, this.db.prepare(sql));
    return this.#statements.get(sql)!;
  }

  #read<T>(sql: string, ...values: SQLInputValue[]): T[] {
    return this.#prepared(sql).all(this.warehouse, ...values).map((row) => ({ ...row })) as T[];
  }

  #write(sql: string, ...values: SQLInputValue[]): void {
    try {
      this.#prepared(sql).run(...values);
    } catch (error) {
      this.failure ??= messageOf(error);
    }
  }
}

type StoredRun = Omit<RunRecord, "counts"> & { counts: string; pid: number };
type StoredStep = Omit<StepRecord, "result"> & { result: string | null };

function toRun({ pid, counts, ...run }: StoredRun): RunRecord {
  const died = run.status === "running" && !isAlive(pid);
  return { ...run, status: died ? "crashed" : run.status, counts: JSON.parse(counts) };
}

function toStep(step: StoredStep): StepRecord {
  return { ...step, result: step.result ? parseResult(step.result) : null };
}

function isAlive(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as { code?: string }).code === "EPERM";
  }
}
