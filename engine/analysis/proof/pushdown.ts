import type { TimeWindow } from "../../table/time_steps.ts";
import { Bounds, ENDS } from "./bounds.ts";
import type { Comparison } from "./comparisons.ts";
import { obstacles } from "./obstacles.ts";
import {
  type JoinOperator,
  type Operator,
  type Peers,
  type Scan,
  type SelectOperator,
  type SetOperator,
  type SubqueryUse,
  Unprovable,
} from "./operators.ts";
import { keyOf, type Obstacle, type TimeTerm, timeTerm } from "./terms.ts";

/** The rows that are needed of an operator, and the last thing that took a bound away on the path to it. */
export interface Need {
  bounds: Bounds;
  obstacle: Obstacle;
}

/** What one path through the query needs of one use of a parent. */
export type Read = { use: number; window: TimeWindow } | { use: number; obstacle: Obstacle };

/** A CTE is visited once for each path to it, and paths can double at each level. */
const MOST_VISITS = 20_000;

/**
 * Passes a need down from a query's result to its parents. Each rule keeps this true: if an operator's inputs are right
 * in the rows that are needed of them, it is right in the rows that are needed of it, whatever their other rows are.
 */
export class Pushdown {
  readonly reads: Read[] = [];
  #visits = 0;

  /** `narrowed` says which uses of parents will be read in part. It only affects what `visit` returns. */
  constructor(private readonly narrowed: (use: number) => boolean) {}

  /** Returns whether each needed row stems from a needed row of a narrowed parent, and so cannot exist without one. */
  visit(operator: Operator, need: Need): boolean {
    if (++this.#visits > MOST_VISITS) throw new Unprovable(obstacles.unreadable("a query of this size", { at: 0 }));
    switch (operator.kind) {
      case "generated":
        return false;
      case "scan":
        return this.#scan(operator, need);
      case "derived": {
        const columns = operator.variables.map(({ outer, inner }) => ({
          outer: timeTerm(outer, "datetime"),
          inner: timeTerm(inner, "datetime"),
        }));
        const bounds = carried(need.bounds, columns, need.bounds.without(operator.leaves));
        return this.visit(operator.query, { ...need, bounds });
      }
      case "join":
        return this.#join(operator, need);
      case "select":
        return this.#select(operator, need);
      case "set operation":
        return this.#setOperation(operator, need);
    }
  }

  #scan(scan: Scan, { bounds, obstacle }: Need): boolean {
    const { use, time, leaves, location } = scan;
    const window = time && bounds.windowOf(time);
    if (window) this.reads.push({ use, window });
    else this.reads.push({ use, obstacle: isBounded(bounds, leaves) ? obstacles.otherColumn(location) : obstacle });
    return window !== undefined && this.narrowed(use);
  }

  #join(join: JoinOperator, need: Need): boolean {
    const { type, method, location } = join;
    const [left, right] = boundsOfSides(join, need.bounds);
    const lostAll = !isBounded(left, join.left.leaves) && !isBounded(right, join.right.leaves);
    const obstacle = !isBounded(need.bounds, join.leaves)
      ? need.obstacle
      : method === "asof" || method === "positional"
      ? obstacles.pairedJoin(method, location)
      : lostAll
      ? obstacles.outerJoin(location)
      : obstacles.join(location);
    const [fromLeft, fromRight] = [
      this.visit(join.left, { bounds: left, obstacle }),
      this.visit(join.right, { bounds: right, obstacle }),
    ];
    // The side that the condition bounds holds all that is known of a pair of rows.
    const ofPairs = type === "full" || method === "asof"
      ? need.bounds.without(join.leaves)
      : type === "right"
      ? left
      : right;
    this.#subqueries(join.subqueries, { bounds: ofPairs, obstacle }, join.leaves);
    if (type === "full" || method === "positional") return fromLeft && fromRight;
    return type === "inner" ? fromLeft || fromRight : type === "right" ? fromRight : fromLeft;
  }

  #select(select: SelectOperator, asked: Need): boolean {
    const { leaves, grouping, distinctOn, limit, where, from } = select;
    const known = [...where, ...innerComparisons(from)];
    const lessen = (need: Need, bounds: Bounds, obstacle: Obstacle): Need => ({
      bounds,
      obstacle: isBounded(need.bounds, leaves) && !isBounded(bounds, leaves) ? obstacle : need.obstacle,
    });
    const withPeers = (needs: Need[], all: Peers[]): Need[] =>
      distinct([
        ...needs,
        ...needs.flatMap((need) =>
          all.map((peers) => {
            const bounds = boundsOfPeers(peers, need.bounds.given(known), leaves);
            return lessen(need, bounds, obstacles.peers(peers.what, peers.location));
          })
        ),
      ]);

    let need = limit ? lessen(asked, asked.bounds.without(leaves), obstacles.limit(limit)) : asked;
    if (grouping?.sets) {
      // A window would be keyed on columns that a total has set to NULL.
      const kept = select.windows.length > 0 || distinctOn ? [] : grouping.keys;
      const bounds = carried(need.bounds, kept.map((key) => ({ outer: key, inner: key })), need.bounds.without(leaves));
      need = lessen(need, bounds, obstacles.groupingSets(grouping.location));
    }
    const needs = withPeers(withPeers([need], distinctOn ? [distinctOn] : []), select.windows);
    const stems = needs.map((one) => {
      const bounds = withPickedKeys(one.bounds, grouping?.keys ?? []).given(where);
      const unexplained = bounds.bounded.find(({ id, obstacle }) => obstacle && leaves.has(id))?.obstacle;
      const obstacle = (!isBounded(bounds, from.leaves) && unexplained) || one.obstacle;
      const stem = this.visit(from, { bounds, obstacle });
      this.#subqueries(select.subqueries, { bounds: bounds.given(known), obstacle }, leaves);
      return stem;
    });
    return stems[0] && !grouping?.total;
  }

  /** A subquery is run for each needed row, with that row's columns as constants. */
  #subqueries(subqueries: readonly SubqueryUse[], need: Need, leaves: ReadonlySet<string>): void {
    for (const { query, matches, location } of subqueries) {
      const obstacle = isBounded(need.bounds, leaves) ? obstacles.subquery(location) : need.obstacle;
      this.visit(query, { bounds: carried(need.bounds, matches, need.bounds), obstacle });
    }
  }

  #setOperation({ operator, sides, limit, leaves, location }: SetOperator, need: Need): boolean {
    const stems = sides.map(({ query, columns }) => {
      if (operator === "recursion") {
        return this.visit(query, { bounds: new Bounds(), obstacle: obstacles.recursion(location) });
      }
      const bounds = carried(need.bounds, limit ? [] : columns, need.bounds.without(leaves));
      return this.visit(query, { bounds, obstacle: limit ? obstacles.limit(limit) : need.obstacle });
    });
    return operator === "except" ? stems[0] : operator === "intersect" ? stems.includes(true) : !stems.includes(false);
  }
}

function isBounded(bounds: Bounds, leaves: ReadonlySet<string>): boolean {
  return bounds.bounded.some((variable) => variable.leaves.some((leaf) => leaves.has(leaf)));
}

/** Adds to `onto` that each inner term has the range which `from` gives to its outer one. */
function carried(from: Bounds, pairs: readonly { outer: TimeTerm; inner: TimeTerm }[], onto: Bounds): Bounds {
  return pairs.reduce((bounds, { outer, inner }) => bounds.with(inner, from.rangeOf(outer)), onto);
}

function distinct(needs: Need[]): Need[] {
  return [...Map.groupBy(needs, ({ bounds }) => bounds.key).values()].map(([first]) => first);
}

/** The comparisons that hold for every row of a FROM clause. Those of an outer join do not. */
function innerComparisons(from: Operator): Comparison[] {
  if (from.kind !== "join" || from.method === "positional" || from.type === "full") return [];
  const kept = from.type === "inner" ? [from.left, from.right] : [from.type === "right" ? from.right : from.left];
  return [...from.type === "inner" ? from.comparisons : [], ...kept.flatMap(innerComparisons)];
}

function boundsOfSides(join: JoinOperator, needed: Bounds): [Bounds, Bounds] {
  const { type, method, left, right } = join;
  const outer = needed.without(join.leaves);
  if (method === "positional" || (method === "asof" && type !== "inner" && type !== "left")) return [outer, outer];
  // ASOF takes the nearest row, so all that is known of it is what must be equal.
  const comparisons = join.comparisons.filter(({ operator }) => method !== "asof" || operator === "=");
  const merged = mergedColumns(join, needed);
  if (type === "full") return [carried(needed, merged.left, outer), carried(needed, merged.right, outer)];
  if (type === "right") {
    const kept = carried(needed, merged.right, needed.without(left.leaves));
    return [kept.given(comparisons), kept];
  }
  if (type === "inner" && method !== "asof") {
    const both = carried(needed, merged.left, needed).given(comparisons);
    return [both, both];
  }
  // A row with no match is needed too, so the condition bounds only the rows that could match a needed one.
  const kept = carried(needed, merged.left, needed.without(right.leaves));
  return [kept, kept.given(comparisons)];
}

type Pairs = { outer: TimeTerm; inner: TimeTerm }[];

/**
 * Where a join requires `a = b`, `coalesce(a, b)` is `a` in each row with a left side, and `b` in each with a right.
 */
function mergedColumns(join: JoinOperator, needed: Bounds): { left: Pairs; right: Pairs } {
  const merged: { left: Pairs; right: Pairs } = { left: [], right: [] };
  const liesIn = ({ variable }: TimeTerm, side: Operator): boolean =>
    variable.leaves.every((id) => side.leaves.has(id));
  for (const variable of needed.bounded) {
    const [left, right] = [join.left, join.right].map((side) => variable.choices?.find((term) => liesIn(term, side)));
    if (!left || !right) continue;
    const wanted = [keyOf(left), keyOf(right)].sort().join();
    const isEquated = join.comparisons.some((one) =>
      one.operator === "=" && [keyOf(one.left), keyOf(one.right)].sort().join() === wanted
    );
    if (!isEquated) continue;
    const outer = timeTerm(variable, "datetime");
    merged.left.push({ outer, inner: left });
    merged.right.push({ outer, inner: right });
  }
  return merged;
}

/** The rows on which the needed ones depend: those that share their keys and lie in their frames. */
function boundsOfPeers({ keys, frame }: Peers, needed: Bounds, leaves: ReadonlySet<string>): Bounds {
  const bounds = carried(needed, keys.map((key) => ({ outer: key, inner: key })), needed.without(leaves));
  if (!frame) return bounds;
  // A frame that is open at one end takes in NULLs, unless a key on the same time has set those apart.
  const excludesNulls = (frame.lower && frame.upper) ||
    keys.some(({ variable }) => variable.id === frame.time.variable.id);
  if (!excludesNulls) return bounds;
  const range = Object.fromEntries(ENDS.map((end) => [end, frame[end] && needed.rangeOf(frame[end])[end]]));
  return bounds.with(frame.time, range);
}

/** `min(ts)` is the time of one row of its group, so it bounds the keys that are computed from that time. */
function withPickedKeys(needed: Bounds, keys: readonly TimeTerm[]): Bounds {
  return needed.bounded.reduce((bounds, variable) => {
    if (!variable.picked) return bounds;
    const ofRow = new Bounds().with(variable.picked, needed.rangeOf(timeTerm(variable, "datetime")));
    return carried(ofRow, keys.map((key) => ({ outer: key, inner: key })), bounds);
  }, needed);
}
