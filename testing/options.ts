import { fileURLToPath } from "node:url";
import { z } from "zod";
import type { Json } from "../engine/base/digest.ts";
import { columnTypeSchema } from "../engine/table/columns.ts";

const rowsSchema = z.array(z.record(z.string(), z.unknown()));
export const testSchema = z.strictObject({
  given: z.record(z.string(), rowsSchema),
  expect: rowsSchema,
  columns: z.record(z.string(), z.record(z.string(), columnTypeSchema)).default({}),
  vars: z.record(z.string(), z.json() as z.ZodType<Json, Json>).optional(),
  project: z.union([z.string(), z.instanceof(URL).transform((url) => fileURLToPath(url))]).optional(),
});

export type Test = z.output<typeof testSchema>;
