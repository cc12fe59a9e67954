/** Where in a project something is written. `file` is relative to the project. */
export interface SourceLocation {
  file: string;
  line?: number;
}

export interface ErrorDetails {
  at?: SourceLocation;
  /** What the user can do about it. */
  fix?: string;
  /** True when the same call may succeed later: a dropped connection, a busy service. */
  retryable?: boolean;
  /** The milliseconds that the server asked the client to wait before it retries. */
  retryAfter?: number;
  cause?: unknown;
}

/** A failure that is explained to the user, without a stack trace. Ends a command with exit code 1. */
export class HeadraceError extends Error {
  at?: SourceLocation;
  fix?: string;
  readonly retryable: boolean;
  readonly retryAfter?: number;

  constructor(message: string, details: ErrorDetails = {}) {
    super(message, { cause: details.cause });
    this.at = details.at;
    this.fix = details.fix;
    this.retryable = details.retryable ?? false;
    this.retryAfter = details.retryAfter;
  }
}

/** The call or the project is wrong. Ends a command with exit code 2. */
export class UsageError extends HeadraceError {}

/** Ctrl-C, or another signal, ended the work. Ends a command with exit code 130. */
export class Cancelled extends HeadraceError {
  constructor() {
    super("the run was cancelled");
  }
}

/** Every fault of a project, reported at once. */
export class ProjectError extends UsageError {
  constructor(readonly faults: HeadraceError[]) {
    super(faults.map(describeError).join("\n"));
  }
}

export function locationText(place: SourceLocation): string {
  return place.line === undefined ? place.file : `${place.file}:${place.line}`;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

// DuckDB and SQLite report a full disk only as text. A match changes the wording of an error, never what a run does.
const DISK_FULL = /No space left on device|ENOSPC|database or disk is full|Disk quota exceeded|File too large/i;

/** The cause, the place and the fix, a line each, with secrets masked. */
export function describeError(error: unknown): string {
  const known = error instanceof HeadraceError ? error : undefined;
  const message = messageOf(error);
  const diskFull = !known?.fix && DISK_FULL.test(message);
  const fix = diskFull ? "free some space and run again; published tables are as they were" : known?.fix;
  const lines = [diskFull ? `the disk is full: ${message}` : message, known?.at && `at ${locationText(known.at)}`, fix];
  return redact(lines.filter(Boolean).join("\n  "));
}

const secrets = new Set<string>();
// Masking a shorter value, such as a port or "EU", would garble messages and hide nothing.
const SHORTEST_SECRET = 6;

/** Masks `value` in every message and log line from now on. */
export function keepSecret(value: string): void {
  if (value.length >= SHORTEST_SECRET) secrets.add(value);
  const password = /^[a-z][\w+.-]*:\/\/[^:/@]*:(.+)@/i.exec(value)?.[1];
  if (password) keepSecret(password);
}

export function redact(text: string): string {
  let masked = text.replace(/([a-z][\w+.-]{0,30}:\/\/[^\s:/@]*:)[^\s@]+@/gi, "$1***@");
  for (const secret of secrets) masked = masked.replaceAll(secret, "***");
  return masked;
}
