import { HeadraceError } from "../base/errors.ts";
import type { EnvResolver } from "../base/env.ts";
import type { PartitionKey } from "../table/partitions.ts";
import type { Dialect } from "./dialect.ts";
import type { QueryContext, TableName, Warehouse } from "./warehouse.ts";

export interface TargetContext {
  /** The project's folder. */
  root: string;
  /** Replaces every `env()` in a value, at any depth. An unset one is an error that names the variable. */
  resolve: EnvResolver;
  /** An in-memory warehouse, for the local staging of a target that runs on another machine. */
  memoryTarget: TargetDefinition;
}

export interface OpenOptions {
  /** `read` writes nothing, and gives an empty warehouse where there is none yet. */
  mode: "read" | "write";
  /** False: throw `WarehouseBusy` rather than wait for another run. */
  wait: boolean;
  /** Called once if the warehouse has to be waited for, with who holds it. */
  onWait?(holder: string): void;
  signal?: AbortSignal;
  meter?: BillingMeter;
  /** For a reader that only runs queries: a run that holds the warehouse may answer them. */
  queriesOnly?: boolean;
  /** With `queriesOnly`: the reader takes no more rows of a result than this, so a run need not send the rest. */
  mostRows?: number;
}

/** Keeps a warehouse that bills by the byte within a budget. */
export interface BillingMeter {
  /** The most that the next query may bill. */
  bytesLeft(call: QueryContext): number;
  add(bytes: number, call: QueryContext): void;
  /** A query was refused, because it would have billed more than is left. */
  exceeded(call: QueryContext): void;
}

/** What a model wants of a table. */
export interface TableUse {
  /** The only partitions that it reads. The caller still filters the rows. */
  keys?: readonly PartitionKey[];
  /** The model's text, which may name pseudo-columns. */
  sql?: string;
}

/** A target, bound to a project. Making one loads no driver and opens nothing. */
export interface Target {
  readonly dialect: Dialect;
  /** Tells warehouses apart in the journal, and names this one in messages. It holds no secret. */
  readonly location: string;
  /** The OpenLineage namespace of its tables, spelled as other producers spell it so that their graphs join up. */
  readonly lineageNamespace: string;
  /** The schema or dataset of tables that name none. */
  readonly schema: string;
  /** The quoted, qualified name of a table, or the subquery that reads a source with a `read`. */
  relation(table: TableName, use?: TableUse): string;
  open(options: OpenOptions): Promise<Warehouse>;
  /** Undefined for a warehouse that keeps nothing. */
  readonly environments?: Environments;
  /** A file in which these assets are kept for other programs to read. Its warehouse has `writeCopy`. */
  readonly readerCopy?: { path: string; select: string[] };
}

/** The warehouses that lie beside a target, each with a ledger of its own, and that can read the target's tables. */
export interface Environments {
  /** Creates nothing until it is opened for writing. */
  target(name: string): Target;
  /** `writtenAt` is in epoch milliseconds. */
  list(): Promise<{ name: string; writtenAt: number }[]>;
  drop(name: string): Promise<void>;
  /** The name by which another warehouse reads one of this target's tables, after `Warehouse.attach`. */
  qualified(table: TableName): TableName;
}

/** What `duckdb()` and `bigquery()` return. Options are validated by `bind`, so that faults are reported together. */
export interface TargetDefinition {
  readonly headrace: "target";
  bind(context: TargetContext): Target;
}

/** Starts the line that a command prints while another holds the warehouse. The web page looks for it. */
export const WAITING_FOR_WAREHOUSE = "waiting for the warehouse";

export class WarehouseBusy extends HeadraceError {}

/** Another runner committed first. The runner reads the ledger again and plans the asset anew. */
export class LedgerConflict extends HeadraceError {}

/** A column that a statement names and that does not exist. */
export interface MissingColumn {
  name: string;
  /** Whether it was written with its table, as `t.name`, and so can be nothing but a column. */
  qualified: boolean;
  /** Similar columns that do exist. */
  candidates: string[];
}

/** The engine refused a statement or failed while running it. The runner adds the model's file. */
export class StatementError extends HeadraceError {
  /** The line of the SELECT that was passed in, when the engine names one. */
  line?: number;
  /** Counted from 1. On the first line, it also counts whatever was put before the SELECT. */
  column?: number;
  /** Some of that line's text on either side of the place, when the engine shows that instead. */
  near?: { before: string; after: string };
  /**
   * `syntax`: the text is not SQL. `binding`: its columns or their types do not fit. Unset for any other failure,
   * which includes an unknown table or function.
   */
  kind?: "syntax" | "binding";
  missingColumn?: MissingColumn;
  /** The bare text of a complaint about a value, which is how SQL's `error(text)` arrives. */
  raised?: string;
}
