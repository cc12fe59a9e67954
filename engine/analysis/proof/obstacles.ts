import type { Location } from "./operators.ts";
import type { Obstacle } from "./terms.ts";

/** What users are told when a proof stops: each reason, with how to bound it. */
export const obstacles = {
  unreadable: (what: string, at: Location): Obstacle => ({
    ...at,
    reason: `${what} cannot be analysed`,
    fix: "write it in another way, or move it to a model of its own",
  }),
  unstable: (name: string, at: Location): Obstacle => ({
    ...at,
    reason: `${name}() is not known to depend on its arguments alone`,
    fix: "derive the value from the data, list its column under volatile, or vouch for a window with assume=true",
  }),
  computedTime: (what: string, at: Location): Obstacle => ({
    ...at,
    reason: `the time comes from ${what}, so rows of any partition may decide it`,
    fix: "derive it from the parent's partition column by a cast, date_trunc, a constant interval or a time zone",
  }),
  pickedTime: (name: string, at: Location): Obstacle => ({
    ...at,
    reason: `${name}() picks the time among rows of any partition`,
    fix: "add the date to GROUP BY, or drop partition_by if the result spans all time",
  }),
  ambiguous: (name: string, at: Location): Obstacle => ({
    ...at,
    reason: `"${name}" may mean more than one column here`,
    fix: "qualify it with its table, or choose another alias",
  }),
  otherColumn: (at: Location): Obstacle => ({
    ...at,
    reason: "its rows are chosen by a time that is not its partition column",
    fix: "use its partition column, or partition it by the column that is used here",
  }),
  peers: (what: string, at: Location): Obstacle => ({
    ...at,
    reason: `${what} can reach rows at any distance in time`,
    fix: what === "DISTINCT ON"
      ? "add the date to its keys"
      : "add the date, week or month to PARTITION BY, or use an aggregate over RANGE BETWEEN INTERVAL n DAYS PRECEDING AND CURRENT ROW",
  }),
  groupingSets: (at: Location): Obstacle => ({
    ...at,
    reason: "a total of ROLLUP, CUBE or GROUPING SETS covers all time",
    fix: "keep the date outside it, as in GROUP BY day, ROLLUP (country)",
  }),
  limit: (at: Location): Obstacle => ({
    ...at,
    reason: "LIMIT chooses among the rows of all time",
    fix: "use QUALIFY with row_number() over a window that is partitioned by the date",
  }),
  join: (at: Location): Obstacle => ({
    ...at,
    reason: "no constant limit was found on how far apart in time this join matches rows",
    fix: "bound both ends in its condition, as in b.ts BETWEEN a.ts - INTERVAL 7 DAY AND a.ts",
  }),
  outerJoin: (at: Location): Obstacle => ({
    ...at,
    reason: "the time comes from the optional side of this outer join, where a missing match depends on all rows",
    fix: "take the time from the side that is kept, or use an inner join",
  }),
  pairedJoin: (method: string, at: Location): Obstacle => ({
    ...at,
    reason: `${method === "asof" ? "an ASOF" : "a POSITIONAL"} join can match rows at any distance in time`,
    fix: "use an ordinary join with BETWEEN on the times",
  }),
  subquery: (at: Location): Obstacle => ({
    ...at,
    reason: "no constant limit was found on how far in time this subquery reads",
    fix: "bound both ends in its WHERE clause, as in b.ts BETWEEN a.ts - INTERVAL 7 DAY AND a.ts",
  }),
  recursion: (at: Location): Obstacle => ({
    ...at,
    reason: "a recursive query can reach rows at any distance in time",
    fix: "move it to a model of its own",
  }),
};
