/** Where in a project something is written. `file` is relative to the project. */
export interface SourceLocation {
  file: string;
  line?: number;
  /** For an error in SQL: the line's text, and a caret under it. */
  excerpt?: string;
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

export class DiskFull extends HeadraceError {
  constructor(reason: string, details: Pick<ErrorDetails, "at" | "cause"> = {}) {
    const fix = "free some space and run again; published tables are as they were";
    super(`the disk is full: ${reason}`, { ...details, fix });
  }
}

const NO_SPACE_CODES = ["ENOSPC", "EDQUOT", "EFBIG"];
const SQLITE_FULL = 13;

/** Whether the operating system or SQLite had no room for a write, as told by the error or one of its causes. */
function isOutOfSpace(error: unknown): boolean {
  if (!(error instanceof Error) || error instanceof DiskFull) return false;
  const { code, errcode } = error as { code?: string; errcode?: number };
  return NO_SPACE_CODES.includes(code ?? "") || errcode === SQLITE_FULL || isOutOfSpace(error.cause);
}

/** The cause, the place, the fix and any excerpt, with secrets masked. */
export function describeError(error: unknown): string {
  const known = error instanceof HeadraceError ? error : undefined;
  if (!known?.fix && isOutOfSpace(error)) return describeError(new DiskFull(messageOf(error), { at: known?.at }));
  const lines = [
    messageOf(error),
    known?.at && `at ${locationText(known.at)}`,
    known?.fix,
    ...known?.at?.excerpt?.split("\n") ?? [],
  ];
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
