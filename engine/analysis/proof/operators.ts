import type { Join } from "../../sql/syntax/tree.ts";
import type { Comparison } from "./comparisons.ts";
import type { Obstacle, Term, TimeTerm, Variable } from "./terms.ts";

/** A query with its names resolved, and with only what a proof needs: where rows meet, and on which times. */
export type Operator = Scan | Generated | Derived | JoinOperator | SelectOperator | SetOperator;

/** Where something is written. */
export type Location = Pick<Obstacle, "at" | "view">;

export interface Scan {
  kind: "scan";
  /** The number that the caller gave to this use of a parent. */
  use: number;
  /** Its partition column. */
  time?: Variable;
  leaves: ReadonlySet<string>;
  location: Location;
}

/** Rows that come from no table, such as VALUES or UNNEST. */
export interface Generated {
  kind: "generated";
  leaves: ReadonlySet<string>;
}

/** One use of a subquery, a CTE or a view. Each use has variables of its own. */
export interface Derived {
  kind: "derived";
  query: Operator;
  variables: { outer: Variable; inner: Variable }[];
  leaves: ReadonlySet<string>;
}

export interface JoinOperator {
  kind: "join";
  type: Join["type"];
  method: Join["method"];
  left: Operator;
  right: Operator;
  comparisons: Comparison[];
  subqueries: SubqueryUse[];
  leaves: ReadonlySet<string>;
  location: Location;
}

export interface SubqueryUse {
  query: Operator;
  /** For an IN that a row must pass: the pairs that have to be equal. */
  matches: { outer: TimeTerm; inner: TimeTerm }[];
  location: Location;
}

/** A window function, or DISTINCT ON: each row's result depends on the other rows that share these keys. */
export interface Peers {
  what: string;
  keys: TimeTerm[];
  /** The time that they are ordered by, and the earliest and latest time that a row with that one can depend on. */
  frame?: { time: TimeTerm; lower?: TimeTerm; upper?: TimeTerm };
  location: Location;
}

export interface Grouping {
  keys: TimeTerm[];
  /** It gives a row even when it is given none. */
  total: boolean;
  /** It has ROLLUP, CUBE or GROUPING SETS, and `keys` are those that are in every set. */
  sets: boolean;
  location: Location;
}

/** Its clauses apply in this order: from, where, grouping, windows, distinctOn, limit. */
export interface SelectOperator {
  kind: "select";
  from: Operator;
  where: Comparison[];
  grouping?: Grouping;
  windows: Peers[];
  distinctOn?: Peers;
  limit?: Location;
  subqueries: SubqueryUse[];
  /** The variables of its FROM clause and of its own expressions. Any other is an outer query's, and constant here. */
  leaves: ReadonlySet<string>;
}

export interface SetOperator {
  kind: "set operation";
  /** A recursive query feeds its own rows back, so no bound passes into it. */
  operator: "union" | "intersect" | "except" | "recursion";
  sides: { query: Operator; columns: { outer: TimeTerm; inner: TimeTerm }[] }[];
  limit?: Location;
  leaves: ReadonlySet<string>;
  location: Location;
}

export interface OutputColumn {
  name: string;
  term: Term;
}

export interface Columns {
  columns: OutputColumn[];
  /** It may have more columns than these, and these may not be in their true positions. */
  open: boolean;
}

export interface Relation extends Columns {
  operator: Operator;
}

/** Thrown where the proof cannot go on at all. */
export class Unprovable extends Error {
  constructor(readonly obstacle: Obstacle) {
    super(obstacle.reason);
  }
}
