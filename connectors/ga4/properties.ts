import { z } from "zod";
import { HeadraceError } from "../../engine/base/errors.ts";
import { EnvRef, type EnvResolver } from "../../engine/base/env.ts";

export interface Property {
  id: string;
  /** Its name in messages. An id from `env()` would be masked, so the variable's name is used. */
  label: string;
}

const ID = /^(?:properties\/)?([1-9]\d*)$/;
const WHERE = "use the number under Admin > Property details in Google Analytics";

function faultOf(text: string): string | undefined {
  if (ID.test(text)) return undefined;
  if (/^G-/i.test(text)) return "is a measurement id, which names a data stream and not a property";
  if (/^UA-/i.test(text)) return "is a Universal Analytics id, which the GA4 API does not serve";
  return "is not a property id";
}

const idSchema = z.union([z.string(), z.number(), z.instanceof(EnvRef)]);

export const propertyIdSchema = z.union([idSchema, z.array(idSchema).min(1)])
  .transform((given) => [given].flat().map((id) => id instanceof EnvRef ? id : String(id)))
  .superRefine((ids, context) => {
    for (const text of ids.flatMap((id) => id instanceof EnvRef ? [] : splitIds(id))) {
      if (faultOf(text)) context.addIssue({ code: "custom", message: `"${text}" ${faultOf(text)}; ${WHERE}` });
    }
  });

function splitIds(text: string): string[] {
  return text.split(",").map((id) => id.trim());
}

export function resolveProperties(given: readonly (string | EnvRef)[], resolve: EnvResolver): Property[] {
  const properties = given.flatMap((one) =>
    splitIds(resolve(one)).map((text, index, all): Property => {
      const id = ID.exec(text)?.[1] ?? text;
      const source = one instanceof EnvRef && (all.length > 1 ? `entry ${index + 1} of ${one.env}` : one.env);
      if (faultOf(text)) throw new HeadraceError(`${source || text} ${faultOf(text)}`, { fix: WHERE });
      return { id, label: source ? `the property in ${source}` : `property ${id}` };
    })
  );
  return [...new Map(properties.map((property) => [property.id, property])).values()];
}
