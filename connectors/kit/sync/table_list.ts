import { z } from "zod";
import { UsageError } from "../../../engine/base/errors.ts";
import type { CompileContext } from "../../../engine/project/definition.ts";

type Entry = { name?: string } & Record<string, unknown>;
export type Entries = (string | Entry)[];

/** The schema of `tables`: each entry is a table's name, or options that override the call's own. */
export function entriesSchema<Shape extends z.ZodRawShape>(
  shape: Shape,
): z.ZodOptional<z.ZodArray<z.ZodUnion<[z.ZodString, ReturnType<z.ZodObject<Shape, z.core.$strict>["partial"]>]>>> {
  return z.array(z.union([z.string().min(1), z.strictObject(shape).partial()])).min(1).optional() as never;
}

/**
 * Expands one call into the options of each table that it declares. The call's `name` becomes a prefix of each table's
 * name. An entry that is a plain string sets the option `field`.
 */
export function eachTable<Options extends { name: string }>(
  shared: Options,
  entries: Entries | undefined,
  field: string,
  { place }: CompileContext,
): Options[] {
  if (!entries) return [shared];
  const refuse = (problem: string): never => {
    throw new UsageError(`${shared.name} has wrong options: ${problem}`, { at: place });
  };
  if ((shared as Entry)[field] !== undefined) refuse(`give ${field} or ${field}s, not both`);
  return entries.map((entry) => {
    const own = typeof entry === "string" ? { [field]: entry } : entry;
    if (!own.name && !own[field]) refuse(`an entry of ${field}s needs a ${field} or a name`);
    const suffix = String(own[field]).replace(/([a-z\d])([A-Z])/g, "$1_$2").toLowerCase().match(/[a-z\d]+/g);
    return { ...shared, ...own, name: own.name ?? [shared.name, ...suffix ?? []].join("_") };
  });
}
