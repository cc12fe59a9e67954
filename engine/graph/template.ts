import { HeadraceError } from "../base/errors.ts";
import type { Column } from "../table/columns.ts";
import type { QueryResult, TableName } from "../warehouse/warehouse.ts";

/** An asset's rows, as a template is to see them. */
export interface AssetTable {
  /** For a FROM clause that gives it an alias. */
  relation: string;
  columns: Column[];
  kind: "table" | "view";
  /** False for rows that are being checked and for a shadow build, which are not under the asset's own name. */
  isPublished: boolean;
}

/** What a template may ask of the warehouse, and of the run that renders it. */
export interface TemplateWarehouse {
  readonly run: { id: string; startedAt: number; fullRefresh: boolean };
  /** False in a plan, in `check` and in a shadow build. */
  readonly mayWrite: boolean;
  /** True in a check of rows that are not published yet. */
  readonly isChecking: boolean;
  /** Undefined while the asset has no table. */
  tableOf(asset: string): AssetTable | undefined;
  /** Undefined when there is no such table. */
  columnsOf(table: TableName): Promise<Column[] | undefined>;
  /** Runs statements, which may write only with `mayWrite`, and gives the last one's result. */
  execute(sql: string): Promise<QueryResult>;
  log(message: string, level?: "info" | "warn"): void;
}

/** A template asked for something that only a run can tell. */
export class NotKnownYet extends HeadraceError {}

/** Statements that run before an asset is written, and after it is published. */
export interface Hooks {
  before?(warehouse: TemplateWarehouse): Promise<void>;
  after?(warehouse: TemplateWarehouse): Promise<void>;
  /** Whether they may change the asset's table. It is then hashed again, and checked only once they have run. */
  changeRows: boolean;
}
