import type { SourceLocation } from "../../base/errors.ts";

/** `value` feeds the result. The others only decide which rows there are, or which of them meet. */
export type Role = "value" | "filter" | "join" | "group" | "order";

export interface ColumnId {
  asset: string;
  column: string;
}

export interface Input extends ColumnId {
  role: Role;
}

/** One select item on the way to a column. */
export interface Step {
  /** `cte.column`, or for the last step the column itself. */
  name: string;
  expression: string;
  at: SourceLocation;
}

export interface ColumnLineage {
  name: string;
  type?: string;
  /** From the column itself inwards. */
  steps: Step[];
  inputs: Input[];
  /** For a loaded column: the source's own fields. */
  fields?: string[];
  /** Why some of its inputs cannot be told. */
  unknown?: string;
}

/** How an asset's columns follow from its parents' columns. */
export interface AssetLineage {
  name: string;
  /** For a loaded asset or a source: where its rows come from. */
  origin?: string;
  columns: ColumnLineage[];
  /** It may have columns besides these. */
  incomplete: boolean;
  /** Parents with unknown columns, all of which it passes on by `*`. */
  passesOn: string[];
  /** The columns that decide which rows it has. */
  rows: Input[];
  /** Every parent column that its SQL names, even to no effect. */
  named: ColumnId[];
  /** Why it may read more than is listed. */
  unknown?: string;
  /** The checks that guard it, with the columns that they name. */
  checks: { name: string; assets: string[]; named: ColumnId[]; unknown?: string }[];
  children: string[];
  /** Other assets whose checks read this one. */
  checkedWith: string[];
}

export type LineageLookup = (asset: string) => Promise<AssetLineage>;
