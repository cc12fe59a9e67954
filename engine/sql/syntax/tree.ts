/**
 * The syntax tree that lineage and proofs both read. It is the same for every dialect.
 *
 * Nothing that could change a query's rows is left out of it: what the reader does not understand becomes an `unknown`
 * node. Names are unquoted and keep their case; operators, function names, types and units are in lower case.
 */

export interface Node {
  /** Where it starts, as an index into the SQL string. For a node with no name in it, this may be a nearby place. */
  at: number;
}

export type Expression =
  | ColumnReference
  | Literal
  | Interval
  | Keyword
  | Cast
  | Operation
  | Case
  | FunctionCall
  | FieldAccess
  | Lambda
  | Subquery
  | Star
  | UnknownExpression;

/** `a`, `t.a` or `t.a.b`. Only binding can tell a table's name from a struct's. */
export interface ColumnReference extends Node {
  kind: "column";
  path: string[];
}

export interface Literal extends Node {
  kind: "literal";
  type: "string" | "number" | "boolean" | "null";
  /** A string's value, or the text of the others. A negative number is the operator `-` with one operand. */
  value: string;
}

/** `interval 6 days` has the unit `day`. `interval '6 days'` has none, and a string as its amount. */
export interface Interval extends Node {
  kind: "interval";
  amount: Expression;
  unit?: string;
}

/** A bare word among a function's arguments, such as `day` in GoogleSQL's `date_trunc(d, day)`. */
export interface Keyword extends Node {
  kind: "keyword";
  word: string;
}

/** Also `try_cast`, `safe_cast`, and a typed literal such as `date '2025-01-01'`. */
export interface Cast extends Node {
  kind: "cast";
  value: Expression;
  /** As in `date`, `timestamp`, `timestamptz`, `datetime`, `varchar`, `timestamp(0)` or `date[]`. */
  type: string;
}

/**
 * A built-in operator. Its result depends on its operands alone. Proofs know these by name:
 * `and` and `or` (two or more operands), `not`, `=`, `<`, `<=`, `>`, `>=`, `is not distinct from`, `between` (value, low,
 * high), `+`, `-`, `*`, `at time zone` (value, zone) and `row` (a tuple). A negated form is `not` around the plain one.
 */
export interface Operation extends Node {
  kind: "operation";
  operator: string;
  operands: Expression[];
}

export interface Case extends Node {
  kind: "case";
  /** The `x` of `case x when`. */
  operand?: Expression;
  branches: { when: Expression; then: Expression }[];
  otherwise?: Expression;
}

/**
 * Also `current_date` and its like, with no arguments; `x.lower()`, as `lower(x)`; and `extract(year from d)`, as
 * `extract` with a keyword and a value.
 */
export interface FunctionCall extends Node {
  kind: "call";
  /** As it is written, with any qualifier: `date_trunc`, `safe.parse_date`, `my_dataset.my_function`. */
  name: string;
  /** In the order in which they are written. `count(*)` has none. A named one is the operator `:=` around its value. */
  args: Expression[];
  /** The words among its arguments, such as `distinct`, `ignore nulls` and `limit 1`. */
  modifiers?: string[];
  filter?: Expression;
  /** The ORDER BY among an aggregate's arguments, or in WITHIN GROUP. */
  orderBy: Ordering[];
  /** A named window is already written out. */
  over?: WindowSpec;
}

export interface Ordering {
  value: Expression;
  descending: boolean;
}

export interface WindowSpec {
  partitionBy: Expression[];
  orderBy: Ordering[];
  /** An EXCLUDE clause only takes rows out of the frame, and is left out. */
  frame?: { unit: "rows" | "range" | "groups"; start: FrameBound; end: FrameBound };
}

export type FrameBound =
  | { kind: "unbounded" }
  | { kind: "current" }
  | { kind: "preceding" | "following"; offset: Expression };

/** A part of a struct that is not a plain column: `(f(x)).name`. */
export interface FieldAccess extends Node {
  kind: "field";
  value: Expression;
  name: string;
}

export interface Lambda extends Node {
  kind: "lambda";
  parameters: string[];
  body: Expression;
}

export interface Subquery extends Node {
  kind: "subquery";
  /** `quantified` is a comparison with ANY or ALL. */
  use: "scalar" | "array" | "exists" | "in" | "quantified";
  query: Query;
  /** What `in` and `quantified` compare. */
  operand?: Expression;
}

export interface Star extends Node {
  kind: "star";
  /** The `t` of `t.*`; empty for a plain star. */
  qualifier: string[];
  /** Each as a dotted name. */
  exclude: string[][];
  replace: SelectItem[];
  rename: { from: string; to: string }[];
  /** It is DuckDB's `columns(...)`, which repeats the expression around it. `picker` is its argument, unless a star. */
  columns?: { picker?: Expression };
}

export interface UnknownExpression extends Node {
  kind: "unknown";
  /** For messages. */
  what: string;
  /** The expressions that could be found inside it. */
  parts: Expression[];
}

export type Query = Select | SetOperation | UnknownQuery;

interface QueryClauses extends Node {
  with: CommonTable[];
  orderBy: Ordering[];
  /** LIMIT, OFFSET or FETCH, with their expressions. */
  limit?: Node & { values: Expression[] };
}

export interface CommonTable {
  name: string;
  columns: string[];
  /** It is under WITH RECURSIVE, so its name is visible inside it. */
  recursive: boolean;
  query: Query;
}

export interface SelectItem extends Node {
  value: Expression;
  alias?: string;
}

export interface Select extends QueryClauses {
  kind: "select";
  /** `on` is empty for a plain DISTINCT. */
  distinct?: { on: Expression[] };
  items: SelectItem[];
  from?: Table;
  where?: Expression;
  groupBy?: GroupBy;
  having?: Expression;
  qualify?: Expression;
}

export interface GroupBy {
  /** GROUP BY ALL. */
  all: boolean;
  /** The keys outside any ROLLUP, CUBE or GROUPING SETS. A position is a number literal. */
  keys: Expression[];
  /** Every key inside those. Undefined when there are none of them; empty for `group by ()`. */
  optionalKeys?: Expression[];
}

export interface SetOperation extends QueryClauses {
  kind: "set operation";
  operator: "union" | "intersect" | "except";
  all: boolean;
  byName: boolean;
  left: Query;
  right: Query;
}

export interface UnknownQuery extends QueryClauses {
  kind: "unknown";
  what: string;
  /** The query without the clause that is not understood. It tells where columns come from, and nothing about rows. */
  query?: Query;
}

export type Table = NamedTable | DerivedTable | TableFunction | Values | Join | Pivot | UnknownTable;

interface Aliased extends Node {
  alias?: string;
  /** The `a, b` of `as t(a, b)`. */
  columns: string[];
}

/** A CTE, a parent or a table of the warehouse. In GoogleSQL it may also be an array column of an earlier table. */
export interface NamedTable extends Aliased {
  kind: "table";
  path: string[];
}

/** A subquery in FROM. It may read the tables before it, whether or not it says LATERAL. */
export interface DerivedTable extends Aliased {
  kind: "derived";
  query: Query;
}

/** Also UNNEST, and Spark's LATERAL VIEW. */
export interface TableFunction extends Aliased {
  kind: "function";
  call: FunctionCall;
  /** The name of the column that WITH ORDINALITY or WITH OFFSET adds. */
  ordinality?: string;
}

export interface Values extends Aliased {
  kind: "values";
  rows: Expression[][];
}

/** A comma and CROSS JOIN are inner joins with no condition. A comma binds less tightly than JOIN. */
export interface Join extends Node {
  kind: "join";
  type: "inner" | "left" | "right" | "full" | "semi" | "anti";
  /** How rows are paired, if not by the condition alone. */
  method?: "natural" | "asof" | "positional";
  left: Table;
  right: Table;
  on?: Expression;
  using: string[];
}

/** A PIVOT or an UNPIVOT that lists its values. One that does not is unknown, since its columns depend on the rows. */
export interface Pivot extends Aliased {
  kind: "pivot";
  source: Table;
  shape:
    | {
      kind: "pivot";
      aggregates: SelectItem[];
      on: Expression[];
      /** The name that each listed value gives its columns. */
      names: string[];
      /** Empty when every other column is a key. */
      groupBy: string[];
    }
    | { kind: "unpivot"; nameColumn: string; valueColumns: string[]; folded: string[][] };
}

/** Also a table with a sample or a time-travel clause. */
export interface UnknownTable extends Aliased {
  kind: "unknown";
  what: string;
  /** The table without that clause. It tells where columns come from, and nothing about rows. */
  source?: Table;
}

export interface ParseFailure extends Node {
  kind: "failure";
  message: string;
}
