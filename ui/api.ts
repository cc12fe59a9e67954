/** The server's requests and replies. This API is private to the page, and may change in any release. */

import type { LogRecord, RunRecord, StepRecord } from "../engine/state/journal.ts";
import type { PlannedAsset } from "../engine/plan/planner.ts";
import type { AssetStatusReport } from "../engine/run/status.ts";
import type { ColumnMeta } from "../engine/graph/report_options.ts";
import type { ReportRequest } from "../engine/report/report.ts";
import type { Value } from "../engine/report/rollup.ts";
import type { Schedule } from "../engine/schedule/next_run.ts";
import type { Column } from "../engine/table/columns.ts";
import type { Partitioning } from "../engine/table/partitions.ts";

export interface AssetSummary extends AssetStatusReport {
  kind: string;
  description?: string;
  owner?: string;
  tags: string[];
  file: string;
  line?: number;
  parents: string[];
  /** As declared or last published. */
  columnNames: string[];
  /** Set while a check holds rows back: their partitions, or none when all of the asset is held. */
  held?: string[];
  schedule?: Schedule;
  report?: { title: string; featured: boolean; order?: number; splits: string[] };
}

export interface Catalog {
  project: string;
  target: string;
  /** What the page offers. The last two are exports. */
  mode: "full" | "read-only" | "catalogue" | "reports";
  /** Epoch milliseconds. */
  readAt: number;
  assets: AssetSummary[];
}

export interface AssetDetail {
  table: string;
  partitioning?: Partitioning;
  columnDescriptions: Record<string, string>;
  /** By the name of the published column. */
  columnMeta: Record<string, ColumnMeta>;
  /** As it is sent to the warehouse. */
  sql?: string;
  /** As it is written. */
  template?: string;
  checks: { name: string; severity: string; file: string }[];
  /** The published columns. */
  columns: Column[];
  /** Rows by partition key. */
  partitions: Record<string, number>;
  /** The partitions that a check holds back. */
  held: string[];
  /** The oldest first. */
  history: { run: string; at: number; status: string; rows: number; durationMs: number }[];
}

/** What the page polls every second to notice changes. */
export interface Pulse {
  /** Changes when a definition does, and when a run starts or ends. */
  version: string;
  /** The runs that are going, and the status of each of their steps. */
  running: string[];
  steps: Record<string, StepRecord["status"]>;
  queued: QueuedRun[];
}

/** A run that the page started, and that waits for the warehouse. */
export interface QueuedRun {
  id: string;
  command: string;
  /** Epoch milliseconds. */
  since: number;
}

export interface RunDetail extends RunRecord {
  steps: StepRecord[];
  logs: LogRecord[];
}

export interface RunRequest {
  select: string;
  from?: string;
  to?: string;
  force?: boolean;
  only?: boolean;
}

export interface Plan {
  assets: PlannedAsset[];
  /** Models that would fail. */
  faults: string[];
  warnings: string[];
  /** Null where the warehouse does not bill. */
  bytes: number | null;
}

export const RUN_STATUSES = ["running", "ok", "failed", "cancelled", "crashed"] as const;

export interface RunFilter {
  status?: RunRecord["status"];
  text?: string;
}

/** The scheduler would only start a cancelled run's work again. */
export function isCancellable({ status, command }: RunRecord): boolean {
  return status === "running" && command !== "schedule";
}

export function withQuery(path: string, params: object): string {
  const query = String(new URLSearchParams(Object.entries(params).filter(([, value]) => value)));
  return query ? `${path}?${query}` : path;
}

export function reportPath(asset: string, request: ReportRequest): string {
  return withQuery(`reports/${asset}`, request);
}

/** `total` is the day's one value, its sum or its ratio, as the column's declaration allows. */
export const CHART_AGGREGATES = ["total", "min", "max"] as const;

/** A script may also ask for a plain sum or mean. The page offers neither, since it cannot tell that they are right. */
export const AGGREGATES = [...CHART_AGGREGATES, "sum", "avg"] as const;

export interface SeriesRequest {
  column: string;
  date: string;
  aggregate: typeof AGGREGATES[number];
}

export type Series = { date: string; value: Value }[];
