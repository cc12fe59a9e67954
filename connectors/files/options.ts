import { z } from "zod";
import { timeZoneSchema } from "../../engine/base/duration.ts";
import { accumulatingWrites, commonOptions, namesSchema } from "../../engine/graph/options.ts";
import { columnsSchema, columnTypeSchema } from "../../engine/table/columns.ts";
import { storageOptions, webOptions } from "../../clients/storage/mod.ts";

export const FILE_COLUMN = "_file";

const isZodSchema = (value: unknown): value is z.ZodType => typeof (value as z.ZodType)?.safeParse === "function";

function isEncoding(label: string): boolean {
  try {
    return Boolean(new TextDecoder(label));
  } catch {
    return false;
  }
}

const rowSchema = z.custom<z.ZodType>(isZodSchema, "expected a zod schema");
const character = z.string().regex(/^[^\r\n]$/, "expected one character");

/** The options that decide what rows a file gives. */
const readingOptions = {
  format: z.enum(["csv", "tsv", "jsonl", "json", "parquet", "xlsx", "delta"]).optional(),
  columns: columnsSchema.refine((columns) => Object.keys(columns).length > 0, "name at least one column").optional(),
  optionalColumns: namesSchema.optional(),
  derived: z.record(
    z.string().min(1),
    z.strictObject({ type: columnTypeSchema, sql: z.string().min(1), description: z.string().optional() }),
  ).optional(),
  rowSchema: rowSchema.optional(),
  encoding: z.string().refine(isEncoding, 'expected an encoding such as "windows-1251" or "shift_jis"').optional(),
  delimiter: character.optional(),
  quote: z.union([character, z.literal(false)]).optional(),
  escape: character.optional(),
  header: z.boolean().optional(),
  skipRows: z.int().min(0).optional(),
  trim: z.boolean().optional(),
  nullValues: z.array(z.string()).optional(),
  decimalMark: z.enum([".", ","]).optional(),
  dateOrder: z.enum(["dmy", "mdy", "ymd"]).optional(),
  twoDigitYearsFrom: z.int().min(1000).max(9900).optional(),
  timeZone: timeZoneSchema.optional(),
  totalsRows: z.enum(["detect", "reject", "keep"]).optional(),
  recordsPath: z.string().transform((path) => path.replace(/^\$(\.|$)|\[\*?\]$/g, "")).optional(),
  sheet: z.string().min(1).optional(),
  members: z.string().min(1).optional(),
};

const [, merge] = accumulatingWrites;

export const filesSchema = z.strictObject({
  ...commonOptions,
  ...storageOptions,
  ...webOptions,
  ...readingOptions,
  schema: z.union([z.string().min(1), rowSchema]).optional(),
  path: z.string().min(1),
  write: z.discriminatedUnion(
    "mode",
    [z.strictObject({ mode: z.literal("replace") }), merge],
    'expected the mode "replace" or "merge"; without write, each file replaces its own rows',
  ).optional(),
  onMissingFile: z.enum(["keep", "delete"]).optional(),
  onDuplicateFile: z.enum(["load", "skip"]).optional(),
  maxUnpackedBytes: z.int().min(1).optional(),
  maxRejects: z.number().min(0).refine((most) => most < 1 || Number.isInteger(most), {
    error: "expected a share below 1, or a whole number of lines",
  }).optional(),
}).superRefine((options, context) => {
  const refuse = (option: string, message: string): void =>
    context.addIssue({ code: "custom", path: [option], message });
  const declared = Object.keys(options.columns ?? {});
  const names = [FILE_COLUMN, ...declared, ...Object.keys(options.derived ?? {})].map((name) => name.toLowerCase());
  const repeated = names.find((name, index) => names.indexOf(name) < index);
  if (repeated) refuse("columns", `"${repeated}" would be in the table twice`);
  if (options.header === false && !options.columns) refuse("header", "a file with no header needs columns, in order");
  const unknown = options.optionalColumns?.find((name) => !declared.includes(name));
  if (unknown) refuse("optionalColumns", `"${unknown}" is not one of columns`);
  if (options.escape && [options.quote ?? '"', options.delimiter].includes(options.escape)) {
    refuse("escape", "it must differ from the quote and the delimiter; a doubled quote is read without it");
  }
  if (options.rowSchema && isZodSchema(options.schema)) refuse("rowSchema", "schema is a zod schema already");
}).transform(({ schema, ...options }) =>
  isZodSchema(schema) ? { ...options, schema: undefined, rowSchema: schema } : { ...options, schema }
);

export type Options = z.output<typeof filesSchema>;

/** What decides a file's rows, in a form that can be digested. When it changes, every file is read again. */
export function readingOptionsOf(options: Options): unknown {
  const { columns, derived, rowSchema } = options;
  return {
    ...Object.fromEntries(Object.keys(readingOptions).map((key) => [key, options[key as keyof Options]])),
    columns: columns && Object.entries(columns).map(([name, spec]) => [name, Object(spec).type ?? spec]),
    derived: derived && Object.entries(derived).map(([name, { type, sql }]) => [name, type, sql]),
    rowSchema: rowSchema && z.toJSONSchema(rowSchema, { io: "input", unrepresentable: "any" }),
    write: options.write,
  };
}
