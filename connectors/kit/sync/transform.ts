import { HeadraceError, messageOf } from "../../../engine/base/errors.ts";
import type { LoadContext } from "../../../engine/graph/connector.ts";
import type { Resolved } from "../../../engine/base/env.ts";
import { didYouMean } from "../../../engine/base/suggest.ts";
import { type Column, type ColumnType, findColumn } from "../../../engine/table/columns.ts";
import type { Dialect } from "../../../engine/warehouse/dialect.ts";
import type { LocalTable } from "../../../engine/warehouse/local_staging.ts";
import { exactCast } from "./cast.ts";
import type { ColumnTransform } from "./options.ts";

export type Transforms = Record<string, ColumnTransform>;

/** The SQL that turns source rows, aliased `t`, into the table's rows. */
export interface Projection {
  /** A select list. */
  select: string;
  /** Why a row cannot be loaded, NULL if it can. Undefined when no row can fail. */
  rejectReason?: string;
  /** A row as JSON, without the columns that are dropped or hashed. */
  text: string;
}

/** A column's value part of the way through its transform. */
interface Value {
  sql: string;
  type: ColumnType;
}

/** With `partial`, the table has only some of the source's columns, and transforms of the others are skipped. */
export async function projectionOf(
  table: LocalTable,
  transforms: Transforms,
  declared: readonly Column[],
  context: LoadContext,
  partial: boolean,
): Promise<Projection> {
  const { dialect } = context.localStaging;
  const rules = new Map(Object.entries(context.resolve(transforms)));
  const sourceNames = table.columns.map(({ name }) => name);
  const added = partial ? [] : [...rules.keys()].filter((name) => !sourceNames.includes(name));
  const rejectReasons: string[] = [];
  const outputs: (Value & { name: string })[] = [];
  for (const name of [...sourceNames, ...added]) {
    const rule = rules.get(name) ?? {};
    const column = table.columns.find((column) => column.name === name);
    if (!column && !rule.compute) {
      const hint = didYouMean(name, sourceNames);
      const message = `transform names "${name}", which the source does not have`;
      // A mistyped name must not let personal data through.
      if (hint && (rule.drop || rule.hash)) throw new HeadraceError(message, { fix: hint });
      context.warn(hint ? `${message}; ${hint}` : message);
    }
    if (rule.drop) continue;
    const fail = (when: string, why: string): void =>
      void rejectReasons.push(`when ${when} then ${dialect.literal(`"${name}" ${why}`)}`);
    const start: Value = rule.compute
      ? await computed(table, name, rule.compute, context, fail)
      : { sql: column ? `t.${dialect.quote(name)}` : "cast(null as varchar)", type: column?.type ?? "string" };
    const output = findColumn(declared, rule.rename ?? name);
    const value = transformed(dialect, start, rule, fail);
    outputs.push({ ...converted(dialect, value, output?.type, fail), name: output?.name ?? rule.rename ?? name });
  }
  const twice = outputs.find((output) => findColumn(outputs, output.name) !== output);
  if (twice) {
    throw new HeadraceError(`transform gives two columns the name "${twice.name}"`, { fix: "rename or drop one" });
  }
  for (const { name, type } of partial ? [] : declared) {
    if (!findColumn(outputs, name)) outputs.push({ name, type, sql: `cast(null as ${dialect.typeName({ type })})` });
  }
  const shown = sourceNames.filter((name) => !rules.get(name)?.drop && !rules.get(name)?.hash);
  return {
    select: outputs.map(({ sql, name }) => `${sql} as ${dialect.quote(name)}`).join(", "),
    rejectReason: rejectReasons.length > 0 ? `case ${rejectReasons.join(" ")} end` : undefined,
    text: `cast(json_object(${shown.map((name) => `${dialect.literal(name)}, t.${dialect.quote(name)}`)}) as varchar)`,
  };
}

type Fail = (when: string, why: string) => void;

async function computed(
  table: LocalTable,
  name: string,
  sql: string,
  context: LoadContext,
  fail: Fail,
): Promise<Value> {
  const { localStaging } = context;
  const { columns: [{ type }] } = await localStaging.query(`select try((${sql}\n)) from ${table.relation} as t limit 0`)
    .catch((cause) => {
      throw new HeadraceError(`the column "${name}" cannot be computed: ${messageOf(cause)}`, { cause });
    });
  // Wrap the result in a list, to tell a NULL result apart from the NULL that `try` returns on an error.
  const attempt = `try([(${sql}\n)])`;
  fail(`${attempt} is null`, "could not be computed");
  return { sql: `try_cast((${attempt})[1] as ${localStaging.dialect.typeName({ type })})`, type };
}

function transformed(dialect: Dialect, start: Value, rule: Resolved<ColumnTransform>, fail: Fail): Value {
  const { literal } = dialect;
  let value = start;
  const edit = (change: (text: string) => string): void => {
    value = { sql: change(converted(dialect, value, "string", fail).sql), type: "string" };
  };
  if (rule.trim) edit((text) => String.raw`regexp_replace(${text}, '^[\s\pZ]+|[\s\pZ]+$', '', 'g')`);
  if (rule.case) edit((text) => `${rule.case}(${text})`);
  if (rule.extract) {
    const { source, flags } = patternOf(rule.extract as string | RegExp);
    const [pattern, options] = [literal(source), literal(flags.replace("g", ""))];
    const group = /(?<!\\)\((?!\?)/.test(source) ? 1 : 0;
    edit((text) => {
      fail(`not regexp_matches(${text}, ${pattern}, ${options})`, `does not match /${source}/`);
      return `regexp_extract(${text}, ${pattern}, ${group}, ${options})`;
    });
  }
  if (rule.replace) {
    const { source, flags } = patternOf(rule.replace[0] as string | RegExp);
    const replacement = rule.replace[1].replaceAll("\\", "\\\\")
      .replace(/\$([\d&$])/g, (_, what) => what === "$" ? "$" : `\\${what === "&" ? 0 : what}`);
    edit((text) => `regexp_replace(${text}, ${[source, replacement, flags].map(literal).join(", ")})`);
  }
  value = converted(dialect, value, rule.cast, fail);
  if (rule.default !== undefined) {
    const fallback = exactCast(dialect, literal(String(rule.default)), "string", value.type);
    fail(`(${value.sql}) is null and (${fallback}) is null`, `has a default that ${value.type} cannot hold`);
    value = { sql: `coalesce(${value.sql}, ${fallback})`, type: value.type };
  }
  if (rule.hash) {
    if (value.type === "bytes") value = { sql: `lower(hex(${value.sql}))`, type: "string" };
    edit((text) => `sha256(${literal(typeof rule.hash === "object" ? rule.hash.salt : "")} || ${text})`);
  }
  return value;
}

function converted(dialect: Dialect, value: Value, type: ColumnType | undefined, fail: Fail): Value {
  if (!type || type === value.type) return value;
  const sql = `cast(${exactCast(dialect, value.sql, value.type, type)} as ${dialect.typeName({ type })})`;
  const present = value.type === "json" ? `json_type(${value.sql}) <> 'NULL'` : `(${value.sql}) is not null`;
  fail(`${present} and ${sql} is null`, `has a value that ${type} cannot hold exactly`);
  return { sql, type };
}

/** A pattern in a string replaces every match. */
function patternOf(pattern: string | RegExp): { source: string; flags: string } {
  if (typeof pattern === "string") return { source: pattern, flags: "g" };
  const inline = pattern.flags.replace(/[^ims]/g, "");
  return { source: (inline && `(?${inline})`) + pattern.source, flags: pattern.global ? "g" : "" };
}
