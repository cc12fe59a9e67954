import type { HeadraceError } from "../base/errors.ts";
import type { Column } from "../table/columns.ts";
import type { Partitioning, PartitionKey } from "../table/partitions.ts";
import type { Dialect } from "../warehouse/dialect.ts";
import type { Row } from "../warehouse/warehouse.ts";
import type { TemplateWarehouse } from "./template.ts";

export type Severity = "error" | "warn";

export interface CheckContext {
  dialect: Dialect;
  /** The checked asset as it would be after publishing, for a FROM clause that gives it an alias. */
  table: string;
  /** The rows of `table` that are being written; all of it when published data is checked. */
  changed: string;
  /** The partitions of `table` that are being written. */
  touched: string;
  /** One of the checked asset's columns. An unknown one is an error with a suggestion. */
  column(name: string): Column;
  /** The columns of one of the rule's `refs`, if they are known. */
  columnsOf?(ref: string): Column[] | undefined;
  partitioning?: Partitioning;
  /** One of the rule's `refs`, like `table`. */
  ref(asset: string): string;
}

export interface CountsContext {
  /** Rows per partition as they would be after publishing. */
  counts: ReadonlyMap<PartitionKey, number>;
  /** The partitions that are being written; all of them when published data is checked. */
  changed: readonly PartitionKey[];
  partitioning?: Partitioning;
  now: number;
}

interface RuleBase {
  name: string;
  severity: Severity;
  /** All that decides the outcome; its digest is the check's version. */
  identity: unknown;
  /** The other assets that it reads. */
  refs: string[];
  /** `all`: the tables that it compares are published together, or held back together. */
  guards?: "last" | "all";
  /** Columns in which it lets no two rows agree. */
  uniqueKey?: string[];
  /** While another table that it reads does not exist, it is left out. Otherwise the guarded asset waits. */
  skipsMissing?: boolean;
  /** The mistake for which it can never run. The rest of the project can still be built. */
  fault?: HeadraceError;
  /** For a check in a file of its own: the text that its author wrote. */
  source?: string;
  /** The checked asset's columns that it names. */
  columns: string[];
}

/** Finds bad rows by a query. Those that carry the partition column hold back their partitions only. */
export interface QueryRule extends RuleBase {
  /** The query reads only the rows being written, so a pass says nothing about the rows already published. */
  incremental: boolean;
  badRows(context: CheckContext): string;
  /** A cheaper query that has rows whenever `badRows` has. It runs first, since most writes pass. */
  duplicatePrecheck?(context: CheckContext): string;
}

/** Judges row counts, which the ledger knows, so that it needs no query. */
export interface CountRule extends RuleBase {
  /** A finding without a partition holds back the whole write. */
  judge(context: CountsContext): { partition?: PartitionKey; row: Row }[];
}

/** Runs its own statements and judges their results, so a failure holds back the whole write. */
export interface ScriptRule extends RuleBase {
  /** Undefined when it needs the rows under their own name. It then runs again once they are published. */
  evaluate(
    warehouse: TemplateWarehouse,
  ): Promise<{ status: "passed" | "warned" | "failed"; failures: number; sample: Row[] } | undefined>;
}

export type CheckRule = QueryRule | CountRule | ScriptRule;

/** What `notNull()` and the like return. Arguments are validated by `compile`, so that faults are reported together. */
export interface CheckDefinition {
  readonly headrace: "check";
  compile(): CheckRule;
}

export function isCheck(value: unknown): value is CheckDefinition {
  return (value as CheckDefinition | undefined)?.headrace === "check";
}
