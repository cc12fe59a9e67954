import type { Query } from "../../sql/syntax/tree.ts";
import { sameName } from "../../sql/syntax/walk.ts";
import { type Column, elementOf } from "../../table/columns.ts";
import type { TimeWindow } from "../../table/time_steps.ts";
import type { TimeType, Vocabulary } from "../../warehouse/vocabulary.ts";
import { derived } from "./bind_from.ts";
import { bindQuery } from "./bind_query.ts";
import { Bounds, PARTITION } from "./bounds.ts";
import { obstacles } from "./obstacles.ts";
import { type Location, type Relation, Unprovable } from "./operators.ts";
import { Pushdown, type Read } from "./pushdown.ts";
import { columnOf, newVariable, SelectParts, type Statement } from "./scope.ts";
import { isTime, isTimeType, OPAQUE, type Term, timeTerm } from "./terms.ts";

/** A parsed statement, and what each `ref()` in it stands for, by the last part of the table's name. */
export interface ParsedQuery {
  query: Query;
  parents: ReadonlyMap<string, ParentTable | { view: string; source: ParsedQuery }>;
}

export interface ParentTable {
  /** Tells this use of the parent from others. */
  use: number;
  columns: readonly Column[];
  /** It has more columns than these. */
  open?: boolean;
  partitionField?: string;
}

/** The schema in which a source's SQL names its parents. */
export const PARENT_SCHEMA = "_headrace_parent";

const LIST: Term = { kind: "list" };

export interface Proof {
  /** The values that the partition column is computed from. A partition for which there are none is always empty. */
  origin: TimeWindow;
  /** The type of the model's partition column. */
  type: TimeType;
  /** A use that is missing is one on which no row depends. */
  reads: Read[];
  /** Whether a partition is sure to be empty while these uses have no rows in their windows. */
  stemsFrom(narrowed: (use: number) => boolean): boolean;
}

/** Works out which rows of its parents each partition of a query's result depends on. It may throw `Unprovable`. */
export function prove(source: ParsedQuery, partitionField: string, vocabulary: Vocabulary): Proof {
  let ids = 0;
  const result = bindSource(source, vocabulary, () => `v${ids++}`);
  const time = columnOf(result, partitionField);
  const obstacle = (time?.kind === "opaque" && time.obstacle) ||
    obstacles.computedTime(`"${partitionField}"`, { at: source.query.at });
  if (!isTime(time)) throw new Unprovable(obstacle);
  const need = { bounds: new Bounds().with(time, PARTITION), obstacle };
  const pushdown = new Pushdown(() => false);
  pushdown.visit(result.operator, need);
  return {
    origin: need.bounds.windowOf(time.variable)!,
    type: time.encoding,
    reads: pushdown.reads,
    stemsFrom: (narrowed) => new Pushdown(narrowed).visit(result.operator, need),
  };
}

function bindSource(
  { query, parents }: ParsedQuery,
  vocabulary: Vocabulary,
  nextId: () => string,
  view?: string,
): Relation {
  const unseen = new Set(parents.keys());
  const statement: Statement = {
    vocabulary,
    view,
    nextId,
    bindQuery,
    parent(path, location) {
      const parent = path.length === 2 && path[0] === PARENT_SCHEMA ? parents.get(path[1]) : undefined;
      if (!parent) return undefined;
      unseen.delete(path[1]);
      return "view" in parent
        ? derived(bindSource(parent.source, vocabulary, nextId, parent.view), statement)
        : scanOf(parent, location, statement);
    },
  };
  const result = bindQuery(query, { statement, found: new SelectParts() });
  // A use that the binding did not come across would be narrowed with no proof.
  if (unseen.size > 0) throw new Unprovable(obstacles.unreadable("a ref() in this place", { at: query.at, view }));
  return result;
}

function scanOf(parent: ParentTable, location: Location, statement: Statement): Relation {
  const { use, open = false, partitionField = "" } = parent;
  const leaves = new Set<string>();
  const columns = parent.columns.map(({ name, type }) => ({
    name,
    term: isTimeType(type) ? timeTerm(newVariable(statement, leaves), type) : elementOf(type) ? LIST : OPAQUE,
  }));
  const field = columns.find(({ name }) => sameName(name, partitionField))?.term;
  const time = isTime(field) ? field.variable : undefined;
  return { columns, open, operator: { kind: "scan", use, time, leaves, location } };
}
