import type { Pivot } from "../../sql/syntax/tree.ts";
import { partsOf } from "../../sql/syntax/walk.ts";
import { evaluate } from "./expressions.ts";
import { derived, type Field, type Relation, unknownRelation, using } from "./fields.ts";
import { type NameScope, resolve } from "./scope.ts";

/** A PIVOT or UNPIVOT of the scope's FROM clause, where it lists its values. */
export function pivoted({ shape }: Pivot, scope: NameScope): Relation {
  const from = scope.from!;
  if (from.openings.length > 0) return unknownRelation("it pivots columns that are not known yet");
  if (shape.kind === "unpivot") {
    const folded = shape.folded.map((names) => names.map((name) => resolve([name], scope)));
    const fields = [
      ...from.fields.filter((field) => !folded.flat().includes(field)),
      derived(shape.nameColumn),
      ...shape.valueColumns.map((name, index) => derived(name, ...folded.flatMap((columns) => columns[index] ?? []))),
    ];
    return { ...from, fields };
  }

  const spent = [...shape.aggregates.map(({ value }) => value), ...shape.on].flatMap(partsOf)
    .flatMap((part) => part.kind === "column" ? [resolve(part.path, scope)] : []);
  const keys = shape.groupBy.length > 0
    ? shape.groupBy.map((name) => resolve([name], scope))
    : from.fields.filter((field) => !spent.includes(field));
  const choosers = using("filter", shape.on.map((expression) => evaluate(expression, scope)));
  const cells = shape.names.flatMap((name) =>
    shape.aggregates.map(({ value, alias }): Field => ({
      name: [name, alias].filter(Boolean).join("_"),
      uses: [...using("value", [evaluate(value, scope)]), ...choosers],
    }))
  );
  return { ...from, fields: [...keys, ...cells], rows: [...from.rows, ...using("group", keys)] };
}
