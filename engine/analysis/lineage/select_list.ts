import type { Expression, SelectItem, Star } from "../../sql/syntax/tree.ts";
import { implicitName, partsOf, sameName } from "../../sql/syntax/walk.ts";
import { evaluate, starred } from "./expressions.ts";
import { derived, type Field, type Opening, type Relation, unknownField, unknownRelation } from "./fields.ts";
import type { NameScope } from "./scope.ts";

type Columns = Pick<Relation, "fields" | "openings">;

/** The columns that one item of a select list gives. */
export function selectItem(selected: SelectItem, scope: NameScope, within: string): Columns {
  const { value, alias } = selected;
  const item = (name: string, written: SelectItem, current?: Field): Field => ({
    ...derived(name, evaluate(written.value, { ...scope, current })),
    item: { ...written, within },
  });
  const parts = partsOf(value);
  const star = parts.filter((part) => part.kind === "star").find((part) => part === value || part.columns);
  if (star) {
    const { fields, openings } = expand(star, scope, item);
    if (star === value && !alias) return { fields, openings };
    if (openings.length > 0 || alias?.includes("\\") || parts.some(isUnpacking)) return unknownStar();
    return { fields: fields.map((field) => item(alias ?? field.name, selected, field)), openings: [] };
  }
  const field = item(alias ?? implicitName(value) ?? "", selected);
  // A struct unnests into columns that are named after its parts.
  const spreads = value.kind === "call" && value.name === "unnest" && (!alias || value.args.length > 1);
  return spreads ? { fields: [], openings: [(name) => derived(name, field)] } : { fields: [field], openings: [] };
}

function isUnpacking(part: Expression): boolean {
  return (part.kind === "operation" && part.operator === "unpack") || (part.kind === "call" && part.name === "unpack");
}

function unknownStar(): Columns {
  return unknownRelation("its columns are picked by a pattern that lineage does not follow");
}

function expand(star: Star, scope: NameScope, item: (name: string, written: SelectItem) => Field): Columns {
  const from = starred(star, scope);
  const picks = picker(star);
  if (!picks) return unknownStar();
  const qualified = star.exclude.filter((path) => path.length > 1).map((path) =>
    from.sources.find(({ alias }) => sameName(alias, path.at(-2)!))?.fields.find(({ name }) =>
      sameName(name, path.at(-1)!)
    )
  );
  const plain = star.exclude.filter((path) => path.length === 1).flat();
  const excluded = (field: Field): boolean =>
    qualified.includes(field) || plain.some((name) => sameName(name, field.name));
  // Columns that the star names exist, even in a table that is not known yet.
  const mentioned = [...star.replace.map(({ alias }) => alias!), ...star.rename.map((rename) => rename.from)];
  const implied = from.openings.length !== 1 ? [] : mentioned
    .filter((name) => !from.fields.some((field) => sameName(field.name, name))).map(from.openings[0]);
  for (const field of from.fields.filter(excluded)) scope.analysis.named.add(field);

  const fields = [...from.fields, ...implied].filter((field) => picks(field.name) && !excluded(field)).map((field) => {
    const replacement = star.replace.find(({ alias }) => sameName(alias!, field.name));
    if (replacement) return item(field.name, replacement);
    return derived(star.rename.find((rename) => sameName(rename.from, field.name))?.to ?? field.name, field);
  });
  const hidden = [...plain, ...mentioned];
  const openings = from.openings.map((opening): Opening => (name) =>
    picks(name) && !hidden.some((one) => sameName(one, name))
      ? opening(name)
      : unknownField(name, `"${name}" is left out by the star`)
  );
  return { fields, openings };
}

/** Which names a star takes; undefined when that takes running a function. */
function picker({ columns }: Star): ((name: string) => boolean) | undefined {
  if (!columns?.picker) return () => true;
  if (columns.picker.kind !== "literal") return undefined;
  try {
    const pattern = new RegExp(columns.picker.value, "u");
    return (name) => pattern.test(name);
  } catch {
    return undefined;
  }
}
