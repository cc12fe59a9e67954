import type { Json } from "../base/digest.ts";
import type { LogLevel } from "../state/run_report.ts";

/** One line of the scheduler's log. Further keys depend on `event`. */
export interface LogEntry {
  level: LogLevel;
  event: "scheduler" | "definitions" | "asset" | "log" | "alert" | "delivery" | "heartbeat" | "output";
  message: string;
  asset?: string;
  [key: string]: Json | undefined;
}

export type Log = (entry: LogEntry) => void;
