// DuckDB's client throws plain errors. This file alone reads their text, and turns them into typed ones.
import { DiskFull, HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { splitAtWidth } from "../../engine/base/text_width.ts";
import { type MissingColumn, StatementError, WarehouseBusy } from "../../engine/warehouse/target.ts";

const NO_SPACE =
  /^(IO|TransactionContext|FATAL) Error: .*(No space left on device|Disk quota exceeded|File too large|not enough space)/s;
const MISSING_COLUMN = /^Binder Error: (?:Referenced column|Column|(.* does not have a column named)) "([^"]+)"/;

/** Explains why a statement failed. */
export function statementFailure(cause: unknown): HeadraceError {
  // After the message comes the line of SQL at fault, as "LINE 3: select ...".
  const [head, line, excerpt] = messageOf(cause).replace(/^Failed to extract statements: /, "").split(
    /\s*\nLINE (\d+): ?/,
  );
  const message = head.trim().replace(/\n+/g, "\n  ");
  if (NO_SPACE.test(message)) return new DiskFull(message, { cause });
  if (message.startsWith("Out of Memory")) {
    const fix = "raise memoryLimit in duckdb({ ... }), or lower --concurrency";
    return new StatementError(message.split("\n")[0], { cause, fix });
  }
  const error = new StatementError(message, { cause, retryable: /^TransactionContext Error.*conflict/i.test(message) });
  error.line = line ? Number(line) : undefined;
  error.near = excerpt ? aroundCaret(`LINE ${line}: `.length, excerpt) : undefined;
  error.kind = kindOf(message);
  error.missingColumn = missingColumn(message);
  error.raised = /^Invalid Input Error: (.*)/s.exec(message)?.[1];
  return error;
}

/** DuckDB shortens a long line with dots, and counts a wide character as two columns. */
function aroundCaret(margin: number, excerpt: string): StatementError["near"] {
  const [text, pointer = ""] = excerpt.split("\n");
  if (!pointer.includes("^")) return undefined;
  const [before, after] = splitAtWidth(text, pointer.indexOf("^") - margin);
  return { before: before.replace(/^\.{3}/, ""), after: after.replace(/\.{3}$/, "") };
}

function kindOf(message: string): StatementError["kind"] {
  if (message.startsWith("Parser Error")) return "syntax";
  return /^Binder Error(?!: Catalog)/.test(message) ? "binding" : undefined;
}

function missingColumn(message: string): MissingColumn | undefined {
  const match = MISSING_COLUMN.exec(message);
  if (!match) return undefined;
  const listed = /Candidate bindings.*/.exec(message)?.[0] ?? "";
  const candidates = [...listed.matchAll(/"([^"]+)"/g)].map(([, name]) => name);
  return { name: match[2], qualified: match[1] !== undefined, candidates };
}

/** Explains why a database file could not be opened. It is a `WarehouseBusy` if another program has it open. */
export function openFailure(path: string, cause: unknown, copyPath?: string): HeadraceError {
  const message = messageOf(cause);
  if (NO_SPACE.test(message)) return new DiskFull(message, { cause });
  if (!/Could not set lock|being used by another process/.test(message)) {
    return new HeadraceError(`the warehouse ${path} could not be opened: ${message}`, { cause });
  }
  const copy = copyPath ?? 'a copy, which duckdb({ publish: { path: "readers.duckdb" } }) keeps up to date';
  return new WarehouseBusy(`the warehouse ${path} is held by ${holderIn(cause)}`, {
    fix: `close that program, and let it read ${copy}`,
  });
}

/** The program that DuckDB names as holding a file. */
export function holderIn(cause: unknown): string {
  return /(?:held|open) in\s+(.+?\(PID \d+\))/s.exec(messageOf(cause))?.[1] ?? "another program";
}
