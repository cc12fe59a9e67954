import { z } from "zod";
import { isPlainObject } from "../base/digest.ts";
import { parseOptions } from "../base/validate.ts";
import { allOf, requireColumn } from "../sql/predicates.ts";
import { isTimed } from "../table/partitions.ts";
import type { CheckContext, CheckDefinition, CheckRule, QueryRule, Severity } from "./check.ts";

export interface CheckOptions {
  /** With `"warn"`, bad rows are reported and still published. */
  severity?: Severity;
  /** Replaces the generated name. */
  name?: string;
}

export interface RowCheckOptions extends CheckOptions {
  /** Checks only the rows that meet this SQL condition. */
  where?: string;
}

type ColumnsAndOptions = [...columns: string[]] | [...columns: string[], options: RowCheckOptions];

export const checkOptions = {
  severity: z.enum(["error", "warn"]).default("error"),
  name: z.string().min(1).optional(),
};
export const rowOptions = { ...checkOptions, where: z.string().min(1).optional() };
const columnName = z.string().min(1);

type RuleBody<R> = R extends CheckRule ? Omit<R, "severity" | "identity" | "refs" | "columns"> & Partial<R> : never;

/** Declares a check whose arguments are validated when the project loads. `rule` gives its default name. */
export function defineCheck<S extends z.ZodType<{ severity: Severity; name?: string }>>(
  kind: string,
  schema: S,
  input: unknown,
  rule: (options: z.output<S>) => RuleBody<CheckRule>,
): CheckDefinition {
  return {
    headrace: "check",
    compile() {
      const options = parseOptions(schema, input, `${kind}()`);
      const body = rule(options);
      const name = options.name ?? body.name;
      return { refs: [], columns: [], ...body, name, severity: options.severity, identity: [kind, options] };
    },
  };
}

function withColumns(args: readonly unknown[]): unknown {
  const options = isPlainObject(args.at(-1)) ? args.at(-1) as object : undefined;
  return { ...options, columns: (options ? args.slice(0, -1) : args).flat() };
}

const columnsAndOptions = z.strictObject({ ...rowOptions, columns: z.array(columnName).min(1, "name a column") });

function field(context: CheckContext, name: string): string {
  return `t.${context.dialect.quote(context.column(name).name)}`;
}

/** A rule that judges each row by itself. */
function rowRule(
  where: string | undefined,
  isBad: (context: CheckContext) => string,
): Omit<RuleBody<QueryRule>, "name"> {
  return {
    incremental: true,
    badRows: (context) => `select * from ${context.changed} as t where ${allOf(where, isBad(context))}`,
  };
}

/** No row has NULL in any of these columns. */
export function notNull(...args: ColumnsAndOptions): CheckDefinition {
  return defineCheck("notNull", columnsAndOptions, withColumns(args), ({ columns, where }) => ({
    name: `not_null(${columns.join(", ")})`,
    columns,
    ...rowRule(where, (context) => columns.map((name) => `${field(context, name)} is null`).join(" or ")),
  }));
}

/** No two rows agree in all of these columns. Rows with NULL in one of them are passed over. */
export function unique(...args: ColumnsAndOptions): CheckDefinition {
  return defineCheck("unique", columnsAndOptions, withColumns(args), ({ columns, where }) => ({
    name: `unique(${columns.join(", ")})`,
    columns,
    uniqueKey: where ? undefined : columns,
    incremental: true,
    duplicatePrecheck: (context) =>
      context.dialect.duplicatePrecheck(columns.map(context.column), rivalRows(context, columns, where)),
    badRows(context) {
      const { dialect, changed } = context;
      const key = columns.map(context.column);
      const values = key.map(({ name }) => `any_value(${field(context, name)}) as ${dialect.quote(name)}`);
      const repeated = `(select ${values.join(", ")} ${rivalRows(context, columns, where)} ` +
        `group by ${comparables(context, columns).join(", ")} having count(*) > 1)`;
      return `select * from ${changed} as t where ${allOf(where, dialect.keyIn("t", key, repeated))}`;
    },
  }));
}

function comparables(context: CheckContext, columns: string[]): string[] {
  return columns.map((name) => context.dialect.comparable(field(context, name), context.column(name)));
}

/** A FROM and a WHERE clause for the rows with which a changed row may share its key. */
function rivalRows(context: CheckContext, columns: string[], where: string | undefined): string {
  const { changed, partitioning } = context;
  const key = columns.map(context.column);
  const table = partitioning && key.includes(context.column(partitioning.field)) ? context.touched : context.table;
  // Column by column, since engines can skip most of a table by such a test.
  const near = table === changed
    ? []
    : comparables(context, columns).map((value) => `${value} in (select ${value} from ${changed} as t)`);
  const counted = allOf(where, ...columns.map((name) => `${field(context, name)} is not null`), ...near);
  return `from ${table} as t where ${counted}`;
}

const acceptedSchema = z.strictObject({
  ...rowOptions,
  column: columnName,
  values: z.array(z.union([z.string(), z.number(), z.bigint(), z.boolean()])).min(1),
});

/** The column holds only these values, or NULL. */
export function acceptedValues(
  column: string,
  values: readonly (string | number | bigint | boolean)[],
  options?: RowCheckOptions,
): CheckDefinition {
  return defineCheck("acceptedValues", acceptedSchema, { ...options, column, values }, ({ values, where }) => ({
    name: `accepted_values(${column})`,
    columns: [column],
    ...rowRule(
      where,
      (context) => `${field(context, column)} not in (${values.map(context.dialect.literal).join(", ")})`,
    ),
  }));
}

export const relationshipsSchema = z.strictObject({
  ...rowOptions,
  column: columnName,
  /** Names the asset that must have each value. */
  to: z.union([z.string(), z.object({ name: z.string() }).transform((asset) => asset.name)]),
  /** Names its column, by default the same. */
  field: columnName.optional(),
});

/** Each value of the column, NULL aside, is in `field` (by default the same name) of the asset `to`. */
export function relationships(
  column: string,
  options: RowCheckOptions & { to: string | { name: string }; field?: string },
): CheckDefinition {
  return defineCheck("relationships", relationshipsSchema, { ...options, column }, ({ to, where, ...parent }) => ({
    name: `relationships(${column}, ${to})`,
    columns: [column],
    refs: [to],
    ...rowRule(
      where,
      (context) => {
        const [key, known] = [parent.field ?? column, context.columnsOf?.(to)];
        if (known) requireColumn(known, key, `the relationship to ${to}`);
        return `${field(context, column)} is not null and not exists (select 1 from ${context.ref(to)} as p ` +
          `where p.${context.dialect.quote(key)} = ${field(context, column)})`;
      },
    ),
  }));
}

const rowsSatisfySchema = z.strictObject({ ...rowOptions, condition: z.string().min(1) });

/** The SQL condition is false for no row. As with a CHECK constraint, NULL passes. */
export function rowsSatisfy(condition: string, options?: RowCheckOptions): CheckDefinition {
  return defineCheck("rowsSatisfy", rowsSatisfySchema, { ...options, condition }, ({ where }) => ({
    name: `rows_satisfy(${condition})`,
    ...rowRule(where, () => `not (${condition}\n)`),
  }));
}

export const rowCountSchema = z.strictObject({
  ...checkOptions,
  /** Sets the fewest rows. */
  min: z.int().min(0).optional(),
  /** Sets the most rows. */
  max: z.int().min(0).optional(),
  /** Counts the table, or each written partition. */
  per: z.enum(["table", "partition"]).default("table"),
}).refine(({ min, max }) => min !== undefined || max !== undefined, "give min, max or both");

/** The table, or each partition that is written, has between `min` and `max` rows. */
export function rowCount(
  options: CheckOptions & { min?: number; max?: number; per?: "table" | "partition" },
): CheckDefinition {
  return defineCheck("rowCount", rowCountSchema, options, ({ min = 0, max, per }) => ({
    name: `row_count(${min} to ${max ?? "any"}${per === "partition" ? " a partition" : ""})`,
    judge({ counts, changed, partitioning }) {
      const measured = per === "partition" && partitioning
        ? changed.filter(isTimed).map((partition) => ({ partition, rows: counts.get(partition) ?? 0 }))
        : [{ partition: undefined, rows: counts.values().reduce((sum, rows) => sum + rows, 0) }];
      return measured
        .filter(({ rows }) => rows < min || rows > (max ?? Infinity))
        .map(({ partition, rows }) => ({ partition, row: { ...partition && { partition }, rows } }));
    },
  }));
}

export const guardsSchema = z.enum(["last", "all"]).optional();
export const customSchema = z.strictObject({
  ...checkOptions,
  /** Names the check. */
  name: z.string().min(1),
  /** Selects the bad rows. */
  sql: z.string().min(1),
  /** With `"all"`, the tables that it compares are published together. */
  guards: guardsSchema,
});
const PLACEHOLDER = /\{\{\s*(?:this|ref\(\s*['"](\w+)['"]\s*\))\s*\}\}/g;

/** A query for bad rows, in which `{{ this }}` is the checked asset and `{{ ref('x') }}` another. */
export function check(options: CheckOptions & { name: string; sql: string; guards?: "last" | "all" }): CheckDefinition {
  return defineCheck("check", customSchema, options, ({ name, sql, guards }) => ({
    name,
    guards,
    refs: [...sql.matchAll(PLACEHOLDER)].flatMap(([, asset]) => asset ?? []),
    incremental: false,
    badRows: (context) =>
      sql.replace(/;\s*$/, "").replace(PLACEHOLDER, (_, asset?: string) => asset ? context.ref(asset) : context.table),
  }));
}
