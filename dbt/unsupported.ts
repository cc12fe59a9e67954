import { HeadraceError, type SourceLocation, UsageError } from "../engine/base/errors.ts";

/** The error for a dbt feature without which a table's rows could differ from dbt's. */
export function unsupported(what: string, at?: SourceLocation, fix?: string): UsageError {
  return new UsageError(`Headrace does not support ${what}`, { at, fix });
}

/** The warning for a dbt feature that Headrace lacks, but that changes no table's rows. */
export function ignored(what: string, at: SourceLocation, fix?: string): HeadraceError {
  return new HeadraceError(`Headrace ignores ${what}`, { at, fix });
}
