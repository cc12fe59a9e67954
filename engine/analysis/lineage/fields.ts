import type { SelectItem } from "../../sql/syntax/tree.ts";
import { sameName } from "../../sql/syntax/walk.ts";
import type { ColumnId, Input, Role } from "./types.ts";

/** A value inside a query: a parent's column, a part of an expression, or a column of a subquery. */
export interface Field {
  name: string;
  uses: Use[];
  origin?: ColumnId;
  /** Set on a select item, with the name of the CTE or subquery that it is in. */
  item?: SelectItem & { within: string };
  unknown?: string;
}

export interface Use {
  field: Field;
  role: Role;
}

/** Stands for columns whose names are not known: gives the field that a name would mean. */
export type Opening = (name: string) => Field;

export interface Relation {
  fields: Field[];
  openings: Opening[];
  /** What decides its rows. */
  rows: Use[];
}

export function using(role: Role, fields: readonly Field[]): Use[] {
  return fields.map((field) => ({ field, role }));
}

export function derived(name: string, ...from: Field[]): Field {
  return { name, uses: using("value", from) };
}

export function unknownField(name: string, why: string): Field {
  return { name, uses: [], unknown: why };
}

export function unknownRelation(why: string): Relation {
  const rows = using("filter", [unknownField("", why)]);
  return { fields: [], openings: [(name) => unknownField(name, why)], rows };
}

/** The column of this name, whether it is known or can only be one of the unknown ones. */
export function fieldOf({ fields, openings }: Pick<Relation, "fields" | "openings">, name: string): Field | undefined {
  const known = fields.find((field) => sameName(field.name, name));
  if (known || openings.length <= 1) return known ?? openings[0]?.(name);
  return unknownField(name, `"${name}" could come from several tables whose columns are not known yet`);
}

/** The relation under a column list, as in `t(a, b)`. */
export function renamed(relation: Relation, names: readonly string[] = []): Relation {
  if (names.length > 0 && relation.openings.length > 0) {
    return { ...relation, ...unknownRelation("columns that are not known yet are renamed by position") };
  }
  const seen = new Map<string, number>();
  const fields = relation.fields.map((field, index) => {
    const name = names[index] ?? field.name;
    const repeats = seen.get(name.toLowerCase()) ?? 0;
    seen.set(name.toLowerCase(), repeats + 1);
    return derived(repeats > 0 ? `${name}_${repeats}` : name, field);
  });
  return { ...relation, fields };
}

export interface Reach {
  inputs: Input[];
  /** The select items that the value passes through, outermost first. */
  items: Field[];
  unknown?: string;
}

/**
 * Follows uses back to the parents' columns. The first role on the way that is not `value` is the role of the whole.
 */
export function follow(uses: readonly Use[]): Reach {
  const inputs = new Map<string, Input>();
  const seen = new Map<Field, Set<Role>>();
  const items: Field[] = [];
  let unknown: string | undefined;
  const visit = (field: Field, role: Role): void => {
    const roles = seen.get(field) ?? new Set();
    if (roles.has(role)) return;
    seen.set(field, roles.add(role));
    unknown ??= field.unknown;
    if (field.origin) inputs.set(`${role} ${field.origin.asset}.${field.origin.column}`, { ...field.origin, role });
    if (field.item && role === "value") items.push(field);
    for (const use of field.uses) visit(use.field, role === "value" ? use.role : role);
  };
  for (const { field, role } of uses) visit(field, role);
  return { inputs: [...inputs.values()], items, unknown };
}
