// Spark Connect sends an error as text. This file alone reads that text, and turns it into typed errors.
import grpc from "@grpc/grpc-js";
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import { type MissingColumn, StatementError } from "../../engine/warehouse/target.ts";

/** Spark reported a failure, so the statement has ended. */
export class SparkError extends StatementError {
  /** Spark's name for the error, such as `TABLE_OR_VIEW_NOT_FOUND`. Empty if it gave none. */
  condition = "";
  /** By this the server finds the error's causes. Set where the message says only that a task failed. */
  hidesCause?: string;
}

const CONFLICT = /^DELTA_(CONCURRENT_|METADATA_CHANGED|PROTOCOL_CHANGED)/;
const NOT_FOUND = /^(TABLE_OR_VIEW_NOT_FOUND|SCHEMA_NOT_FOUND|DELTA_TABLE_NOT_FOUND)/;
const WRAPPER = /^(TASK_WRITE_FAILED|FAILED_READ_FILE|INTERNAL_ERROR)/;
/** The server stopped answering for a statement, which may yet commit. */
const CUT_OFF = /^\[(INVALID_CURSOR|INVALID_HANDLE\.OPERATION_)/;
const SESSION_LOST = /^INVALID_HANDLE\.SESSION_/;
const BINDING =
  /^(UNRESOLVED_(COLUMN|USING_COLUMN)|AMBIGUOUS_REFERENCE|DATATYPE_MISMATCH|MISSING_(AGGREGATION|GROUP_BY))/;

const NEEDS_DELTA = "start the server with Delta's jars, extension and catalog";
/** For errors whose own text does not point to their usual cause. */
const FIXES = new Map([
  ["REQUIRES_SINGLE_PART_NAMESPACE", "the cluster has no catalog of that first name; check the option catalog"],
  ["DELTA_CONFIGURE_SPARK_SESSION_WITH_EXTENSION_AND_CATALOG", NEEDS_DELTA],
  ["DATA_SOURCE_NOT_FOUND", NEEDS_DELTA],
]);

function hasCondition(pattern: RegExp): (error: unknown) => boolean {
  return (error) => error instanceof SparkError && pattern.test(error.condition);
}

/** Another writer committed to the same Delta table first. */
export const isConflict: (error: unknown) => boolean = hasCondition(CONFLICT);
export const isNotFound: (error: unknown) => boolean = hasCondition(NOT_FOUND);
/** The server restarted, or closed an idle session. It refused the call without starting it. */
export const isSessionLost: (error: unknown) => boolean = hasCondition(SESSION_LOST);

export function unlessNotFound<T>(work: Promise<T>): Promise<T | undefined> {
  return work.catch((error) => isNotFound(error) ? undefined : Promise.reject(error));
}

/** Explains why a call to the server at `authority` failed. */
export function callFailure(cause: unknown, authority: string): HeadraceError {
  const { code, details = messageOf(cause), metadata } = cause as Partial<grpc.ServiceError>;
  if (code === grpc.status.UNAUTHENTICATED || code === grpc.status.PERMISSION_DENIED) {
    return new HeadraceError(`Spark at ${authority} refused the credentials: ${details}`, {
      fix: "check the token, and on Databricks the cluster id",
    });
  }
  const [status] = metadata?.get("grpc-status-details-bin") ?? [];
  if (CUT_OFF.test(details)) {
    return new HeadraceError(`Spark at ${authority} cut a statement off: ${withoutContext(details)}`, {
      retryable: true,
    });
  }
  if (status) return statementFailure(details, /errorId..([\da-f-]{36})/s.exec(status.toString("latin1"))?.[1]);
  return new HeadraceError(`Spark at ${authority} did not answer: ${details.replace(/\.? Resolution note:.*/s, "")}`, {
    fix: /certificate/i.test(details)
      ? "give the authority that signed the server's certificate as caFile"
      : "check that a Spark Connect server runs there, and whether the url needs use_ssl=true",
    retryable: code !== grpc.status.UNIMPLEMENTED && !/certificate/i.test(details),
  });
}

/** After a message come the statement's text or its plan, and for a failed task a stack trace. */
export function withoutContext(details: string): string {
  return details.trim().split(/\s*SQLSTATE: |\n== SQL|\n\s+at |;\n/)[0].replace(/\n+/g, "\n  ");
}

function statementFailure(details: string, id: string | undefined): SparkError {
  const message = withoutContext(details);
  const condition = /\[([A-Z][A-Z_\d.]+)\]/.exec(message)?.[1] ?? "";
  const error = new SparkError(message, { retryable: CONFLICT.test(condition), fix: FIXES.get(condition) });
  error.condition = condition;
  error.hidesCause = WRAPPER.test(condition) ? id : undefined;
  error.line = Number(/SQLSTATE: \w+(?:; |\s*\(|\s*== SQL \()line (\d+)/.exec(details)?.[1]) || undefined;
  error.kind = condition.startsWith("PARSE_") ? "syntax" : BINDING.test(condition) ? "binding" : undefined;
  error.missingColumn = condition.startsWith("UNRESOLVED_COLUMN") ? missingColumn(message) : undefined;
  error.raised = /\[USER_RAISED_EXCEPTION\] (.*)/s.exec(message)?.[1];
  return error;
}

function missingColumn(message: string): MissingColumn | undefined {
  const [path, ...others] = [...message.matchAll(/`[^`]+`(?:\.`[^`]+`)*/g)].map(([text]) =>
    text.slice(1, -1).split("`.`")
  );
  return path && { name: path.at(-1)!, qualified: path.length > 1, candidates: others.map((parts) => parts.at(-1)!) };
}
