/** The types of the server's replies. This API is private to the page, and may change in any release. */

import type { LogRecord, RunRecord, StepRecord } from "../engine/state/journal.ts";
import type { PlannedAsset } from "../engine/plan/planner.ts";
import type { AssetStatusReport } from "../engine/run/status.ts";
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
}

export interface Catalog {
  project: string;
  target: string;
  assets: AssetSummary[];
}

export interface AssetDetail {
  table: string;
  partitioning?: Partitioning;
  columnDescriptions: Record<string, string>;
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

export const AGGREGATES = ["sum", "avg", "min", "max"] as const;

export interface SeriesRequest {
  column: string;
  date: string;
  aggregate: typeof AGGREGATES[number];
}

export type Series = { date: string; value: number }[];
