import { Buffer } from "node:buffer";
import { HeadraceError } from "../../engine/base/errors.ts";
import { type Ended, retryEnded } from "../../engine/base/retry.ts";
import { sleep } from "../../engine/base/waiting.ts";
import type { QueryContext, QueryResult, Row } from "../../engine/warehouse/warehouse.ts";
import type { BillingMeter } from "../../engine/warehouse/target.ts";
import { type Api, type Request, RETRY_TRANSIENT } from "./api.ts";
import type { DatasetId } from "./datasets.ts";
import type { TableId } from "./quoting.ts";
import { newScratchTable, SCRATCH_MS } from "./scratch.ts";
import { type ErrorProto, ignoring, reasonOf, serviceError } from "./errors.ts";
import { columnOf, type Field } from "./schema.ts";
import { rowOf, type WireRow } from "./values.ts";

export interface JobSettings {
  project: string;
  location: string;
  maxBytesBilled?: number;
  /** Where a result that is too large for the service's own temporary storage is written. */
  stagingDataset?: DatasetId;
  meter?: BillingMeter;
}

export interface Statement {
  sql: string;
  /** Values for `@name`. They do not count towards the limit on a statement's length. */
  parameters?: Record<string, string>;
  defaultDataset?: { projectId: string; datasetId: string };
  /** Exempts Headrace's own bookkeeping from `maxBytesBilled`, because it must not be cut short. */
  uncapped?: boolean;
  /** It finishes work that is already paid for, so a budget that has run out does not stop it. */
  unmetered?: boolean;
  destinationTable?: TableId;
}

export type JobSpec = Statement | { load: object; upload?: string };

interface Job {
  status: { state: string; errorResult?: ErrorProto; errors?: ErrorProto[] };
  statistics?: {
    query?: {
      totalBytesBilled?: string;
      totalBytesProcessed?: string;
      schema?: { fields?: Field[] };
      referencedTables?: TableId[];
    };
    rowLevelSecurityStatistics?: { rowLevelSecurityApplied?: boolean };
  };
}

export interface ResultPage {
  fields: Field[];
  rows: Row[];
  total: number;
}

const LONGEST_STATEMENT = 1024 * 1024;
const PAGE_ROWS = 20_000;
const POLL_MS = { shortest: 100, longest: 2000 };
const CANCEL_WAIT_MS = 10_000;

export function newJobId(): string {
  return `headrace_${crypto.randomUUID().replaceAll("-", "")}`;
}

/** Runs jobs. It chooses their ids itself, so that a repeated request does not start a second job. */
export class Jobs {
  constructor(private readonly api: Api, readonly settings: JobSettings) {}

  /** Runs a job, and a new one after a transient failure. Returns the id of the job that succeeded. */
  async run(work: JobSpec, call: QueryContext = {}): Promise<string> {
    let id = "";
    const attempt = (): Promise<Ended> => this.runAs(id = newJobId(), work, call);
    const { failure } = await retryEnded(attempt, RETRY_TRANSIENT, call.signal);
    if (failure) throw failure;
    return id;
  }

  /** Starts the job with this id, or joins it if it exists, and waits for its end. The signal cancels it. */
  async runAs(id: string, work: JobSpec, call: QueryContext = {}): Promise<Ended & { joined: boolean }> {
    const { signal } = call;
    const metered = "sql" in work && !work.uncapped && !work.unmetered;
    const allowance = (metered ? this.settings.meter?.bytesLeft(call) : undefined) ?? Infinity;
    signal?.throwIfAborted();
    const request = this.#request(id, work, call, allowance);
    const starting = ignoring("duplicate", this.api.send<Job>(request, signal));
    try {
      const started = await starting;
      const job = started?.status.state === "DONE" ? started : await this.#poll(id, signal);
      const bytes = Number(job.statistics?.query?.totalBytesBilled ?? 0);
      call.onBytesBilled?.(bytes);
      this.settings.meter?.add(bytes, call);
      const { failure } = ended(job);
      if (reasonOf(failure) === "bytesBilledLimitExceeded" && allowance < (this.settings.maxBytesBilled ?? Infinity)) {
        this.settings.meter!.exceeded(call);
      }
      return { failure, joined: !started };
    } catch (error) {
      if (signal?.aborted) await this.#cancel(id);
      throw error;
    }
  }

  /** Waits for a job that someone else started. Undefined if the service no longer knows it. */
  async join(id: string, signal?: AbortSignal): Promise<Ended | undefined> {
    const job = await ignoring("notFound", this.#poll(id, signal));
    return job && ended(job);
  }

  /** Whether a row access policy applies to a table that the query reads. */
  async meetsRowPolicy(sql: string, call: QueryContext = {}): Promise<boolean> {
    const { statistics } = await this.#poll(await this.run({ sql, uncapped: true }, call), call.signal);
    return statistics?.rowLevelSecurityStatistics?.rowLevelSecurityApplied === true;
  }

  /** The columns that a query gives, and the bytes and tables that it would read. It is free. */
  async dryRun(sql: string, call: QueryContext = {}): Promise<{ fields: Field[]; bytes: number; tables: TableId[] }> {
    const request = this.#request(undefined, { sql, uncapped: true }, call);
    const job = await this.api.send<Job>(request, call.signal);
    const { failure } = ended(job);
    if (failure) throw failure;
    const { schema, totalBytesProcessed = 0, referencedTables = [] } = job.statistics?.query ?? {};
    return { fields: schema?.fields ?? [], bytes: Number(totalBytesProcessed), tables: referencedTables };
  }

  /** A query's rows, a page at a time. There is always a first page, which gives the columns. */
  async *pages(statement: Statement, call: QueryContext = {}): AsyncIterable<ResultPage> {
    const { project, location } = this.settings;
    await using cleanup = new AsyncDisposableStack();
    const id = await this.run(statement, call).catch((error) => {
      if (reasonOf(error) !== "responseTooLarge" || !this.settings.stagingDataset) throw error;
      return this.#runIntoTable(statement, call, cleanup);
    });
    const path = [project, "queries", id];
    let fields: Field[] | undefined;
    let pageToken: string | undefined;
    do {
      const query = { location, pageToken, maxResults: PAGE_ROWS, "formatOptions.useInt64Timestamp": true };
      const page = await this.api.send<
        { schema?: { fields?: Field[] }; rows?: WireRow[]; totalRows?: string; pageToken?: string }
      >({ path, query }, call.signal);
      fields ??= page.schema?.fields ?? [];
      yield { fields, rows: (page.rows ?? []).map((row) => rowOf(fields!, row)), total: Number(page.totalRows ?? 0) };
      pageToken = page.pageToken;
    } while (pageToken);
  }

  async query(statement: Statement, call?: QueryContext): Promise<QueryResult> {
    const pages = await Array.fromAsync(this.pages(statement, call));
    return { columns: pages[0].fields.map(columnOf), rows: pages.flatMap(({ rows }) => rows) };
  }

  /** A result of more than 10 GB needs a table of its own. */
  async #runIntoTable(statement: Statement, call: QueryContext, cleanup: AsyncDisposableStack): Promise<string> {
    const table = newScratchTable(this.settings.stagingDataset!);
    const path = [table.projectId, "datasets", table.datasetId, "tables"];
    const body = { tableReference: table, expirationTime: String(Date.now() + SCRATCH_MS) };
    await ignoring("duplicate", this.api.send({ method: "POST", path, body }, call.signal));
    // A table that cannot be dropped expires.
    cleanup.defer(() => this.api.send<void>({ method: "DELETE", path: [...path, table.tableId] }).catch(() => {}));
    return await this.run({ ...statement, destinationTable: table }, call);
  }

  /** Without an id, it is a dry run. */
  #request(jobId: string | undefined, work: JobSpec, { asset, run }: QueryContext, allowance = Infinity): Request {
    const { project, location } = this.settings;
    const labels = { tool: "headrace", headrace_asset: labelText(asset), headrace_run: labelText(run) };
    const task = "sql" in work ? { query: this.#queryConfiguration(work, allowance) } : { load: work.load };
    return {
      method: "POST",
      path: [project, "jobs"],
      upload: "upload" in work ? work.upload : undefined,
      body: {
        jobReference: { projectId: project, location, jobId },
        configuration: { ...task, labels, dryRun: jobId ? undefined : true },
      },
    };
  }

  #queryConfiguration(
    { sql, parameters, defaultDataset, uncapped, destinationTable }: Statement,
    allowance: number,
  ): object {
    if (Buffer.byteLength(sql) > LONGEST_STATEMENT) {
      throw new HeadraceError(`a statement has ${Buffer.byteLength(sql)} bytes, and BigQuery takes at most 1 MB`, {
        fix: "split the model, or load fewer files at once",
      });
    }
    const queryParameters = parameters && Object.entries(parameters)
      .map(([name, value]) => ({ name, parameterType: { type: "STRING" }, parameterValue: { value } }));
    // The service takes a limit of 0 for none.
    const limit = Math.max(1, Math.min(this.settings.maxBytesBilled ?? Infinity, allowance));
    return {
      query: sql,
      useLegacySql: false,
      maximumBytesBilled: uncapped || limit === Infinity ? undefined : String(limit),
      defaultDataset,
      ...destinationTable && { destinationTable, writeDisposition: "WRITE_TRUNCATE" },
      ...queryParameters?.length && { parameterMode: "NAMED", queryParameters },
    };
  }

  async #poll(id: string, signal?: AbortSignal): Promise<Job> {
    const { project, location } = this.settings;
    for (const start = performance.now();;) {
      const job = await this.api.send<Job>({ path: [project, "jobs", id], query: { location } }, signal);
      if (job.status.state === "DONE") return job;
      await sleep(Math.min(Math.max((performance.now() - start) / 10, POLL_MS.shortest), POLL_MS.longest), signal);
    }
  }

  /** The request that starts the job may still be on its way, so a job that is not found is looked for once more. */
  async #cancel(id: string): Promise<void> {
    const { project, location } = this.settings;
    const deadline = AbortSignal.timeout(CANCEL_WAIT_MS);
    const request = { method: "POST" as const, path: [project, "jobs", id, "cancel"], query: { location } };
    const cancel = (): Promise<unknown> => ignoring("notFound", this.api.send(request, deadline, 2));
    try {
      if (await cancel() ?? await sleep(500).then(cancel)) await this.#poll(id, deadline);
    } catch { /* The job ends by itself, and the next run reads its outcome. */ }
  }
}

function ended({ status: { errorResult, errors = [] } }: Job): Ended {
  if (!errorResult) return {};
  // A load's own message only says that there were errors; the one that names the value follows it.
  const detail = errors.find(({ message }) => message && !errorResult.message?.includes(message))?.message;
  return {
    failure: serviceError({ ...errorResult, message: [errorResult.message, detail].filter(Boolean).join("; ") }),
  };
}

function labelText(text: string | undefined): string | undefined {
  return text?.toLowerCase().replace(/[^a-z\d_-]/g, "_").slice(0, 63);
}
