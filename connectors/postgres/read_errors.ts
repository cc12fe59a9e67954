// @ts-types="@types/pg"
import pg from "pg";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";

const LIFT = (setting: string): string =>
  `lift it for this user with ALTER ROLE ... SET ${setting} = 0, or add options=-c%20${setting}%3D0 to url`;

const FIXES: Record<string, string> = {
  "42501": "grant this user USAGE on the schema and SELECT on the table",
  "57014": `if statement_timeout ended it, ${LIFT("statement_timeout")}`,
  "25P04": LIFT("transaction_timeout"),
  "55P03": `run again when the table is free, or ${LIFT("lock_timeout")}`,
  "22021": "correct the value, or read the column through a query that converts it with convert_from()",
  "22P05": "correct the value, or read the column through a query that converts it with convert_from()",
};

/** Explains the failure of a statement. */
export function readError(cause: unknown): HeadraceError {
  if (cause instanceof pg.DatabaseError && cause.code === "08001") {
    // It is the server that could not connect, to that of a foreign table.
    return new HeadraceError(`PostgreSQL ${cause.message}: ${cause.detail}`, { cause, retryable: true });
  }
  if (!(cause instanceof pg.DatabaseError) || /^(08|57P|53300)/.test(cause.code ?? "")) {
    return new HeadraceError(`the connection to PostgreSQL was lost: ${messageOf(cause)}`, { cause, retryable: true });
  }
  const { code = "", routine, message, hint } = cause;
  // The code is that of any missing privilege, and the message may be in any language.
  if (routine === "check_enable_rls") {
    return new HeadraceError(
      `row-level security may hide rows from this user, and they would look deleted: ${message}`,
      {
        cause,
        fix: "give the user BYPASSRLS or a policy USING (true); to sync only the rows that it sees, " +
          "set visibleRowsOnly: true",
      },
    );
  }
  return new HeadraceError(`PostgreSQL refused to read: ${message}`, {
    cause,
    fix: FIXES[code] ?? hint,
    retryable: code.startsWith("40"),
  });
}

/** Whether the server refused a statement, rather than failed to answer. */
export function sqlState(error: unknown): string | undefined {
  return error instanceof HeadraceError && error.cause instanceof pg.DatabaseError ? error.cause.code : undefined;
}
