// What a zod schema accepts, in words.
import { z } from "zod";
import { durationSchema, timeZoneSchema } from "../../engine/base/duration.ts";
import { namesSchema } from "../../engine/graph/options.ts";
import { columnTypeSchema } from "../../engine/table/columns.ts";
import { code, defaultFact, series } from "./markdown.ts";

export type Schema = z.core.$ZodType;

/** The page's introduction explains these. In a registry, a refined schema inherits the name. */
const NAMED = z.registry<{ name: string }>()
  .add(durationSchema, { name: "duration" })
  .add(timeZoneSchema, { name: "time zone" })
  .add(namesSchema, { name: "names" })
  .add(columnTypeSchema, { name: "column type" });

/** The schemas of which the input must match one, without defaults, transforms and other wrappers. */
function alternativesOf(schema: Schema): Schema[] {
  if (NAMED.get(schema)) return [schema];
  if (schema instanceof z.ZodOptional || hasDefault(schema)) return alternativesOf(schema.unwrap());
  if (schema instanceof z.ZodPipe) return alternativesOf(schema.in instanceof z.ZodTransform ? schema.out : schema.in);
  return schema instanceof z.ZodUnion ? schema.options.flatMap(alternativesOf) : [schema];
}

function hasDefault(schema: Schema): schema is z.ZodDefault | z.ZodPrefault {
  return schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault;
}

/** The objects that it accepts: as the value itself, in a list, or as the values of a record. */
export function objectsIn(schema: Schema): z.ZodObject[] {
  return alternativesOf(schema).flatMap((one) => {
    if (one instanceof z.ZodArray) return objectsIn(one.element);
    if (one instanceof z.ZodRecord) return objectsIn(one.valueType);
    return one instanceof z.ZodObject ? [one] : [];
  });
}

export function typeOf(schema: Schema): string {
  return series([...new Set(alternativesOf(schema).flatMap(wordsFor))], "or");
}

export function defaultOf(schema: Schema): string[] {
  return hasDefault(schema) ? defaultFact(schema.def.defaultValue) : [];
}

export function isRequired(schema: Schema): boolean {
  return !z.safeParse(schema, undefined).success;
}

function wordsFor(schema: Schema): string[] {
  const named = NAMED.get(schema);
  if (named) return [named.name];
  if (schema instanceof z.ZodEnum) return schema.options.map((value) => code(JSON.stringify(value)));
  if (schema instanceof z.ZodLiteral) return [...schema.values].map((value) => code(JSON.stringify(value)));
  if (schema instanceof z.ZodNumber) return [schema.format === "safeint" ? "integer" : "number"];
  if (schema instanceof z.ZodRecord) return ["object"];
  if (schema instanceof z.ZodTuple) return ["list"];
  if (schema instanceof z.ZodCustom) return [expectedBy(schema)];
  if (schema instanceof z.ZodArray) {
    const element = typeOf(schema.element);
    if (schema.element instanceof z.ZodEnum) return [`list of ${element}`];
    return [element === "string" ? "strings" : "list"];
  }
  return [(schema as z.ZodType).def.type];
}

/** A custom schema has no type at run time, but its error says what it expects. */
function expectedBy(schema: z.ZodCustom): string {
  const { message } = schema.safeParse(Symbol()).error!.issues[0];
  const expected = message.replace(/^.*?expected (an? )?|, received \w+$/g, "");
  return expected === "EnvRef" ? code("env()") : expected;
}
