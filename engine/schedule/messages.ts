import type { LogEntry } from "./log.ts";
import type { Crash, PassReport } from "./scheduler.ts";

/** What a worker tells its supervisor. */
export type WorkerMessage =
  | { kind: "loaded"; assets: number; interval: number; folders: string[]; versions: Record<string, string> }
  | { kind: "broken"; faults: string[]; awaited?: string[] }
  | { kind: "log"; entry: LogEntry }
  /** Shows that the worker's loop is still running. */
  | { kind: "tick" }
  | { kind: "pass"; report: PassReport };

/** What a supervisor tells a worker. When its input closes, a worker cancels its runs and ends. */
export type WorkerCommand =
  | { kind: "start"; edited: boolean; crash?: Crash }
  | { kind: "edit"; fault?: string }
  /** Exit once the running passes have finished. `versions` are the code versions of the edit that takes over. */
  | { kind: "retire"; versions: Record<string, string> }
  /** Send an alert that another worker has stopped answering, or answers again, and exit. */
  | { kind: "report silence"; isSilent: boolean };

/** Messages share standard output with whatever the project's code prints, and start with this. */
export const MESSAGE_PREFIX = "\u001eheadrace ";

/** Set in a worker's environment. */
export const WORKER_VARIABLE = "HEADRACE_SCHEDULE_WORKER";
