import { HeadraceError } from "../base/errors.ts";
import type { RowScope, WriteMode } from "../graph/connector.ts";
import { allOf, filtered, inPartitions, not, requireColumn } from "../sql/predicates.ts";
import type { Column } from "../table/columns.ts";
import type { Dialect } from "../warehouse/dialect.ts";
import { type Edit, type EditContext, timestampLiteral, withValues } from "./edit.ts";
import { historyEdit } from "./history.ts";

/** `incoming` has the table's columns. */
export async function editFor(apply: WriteMode, incoming: string, context: EditContext): Promise<Edit> {
  const { write, base, columns } = context;
  const { dialect } = write.warehouse;
  const named = (names: readonly string[], role: string): Column[] =>
    names.map((name) => requireColumn(columns, name, role));
  switch (apply.mode) {
    case "replace":
      return { remove: "true", insert: incoming };
    case "append":
      return { remove: "false", insert: incoming };
    case "partitions": {
      const spans = inPartitions(dialect, columns, context.partitioning, apply.partitions);
      return { remove: allOf(spans, inScope(dialect, apply.scope)), insert: incoming };
    }
    case "units":
      return { remove: inUnits(dialect, apply.column, apply.units), insert: incoming };
    case "merge": {
      const key = named(apply.key, "the merge key");
      const orderBy = named(apply.orderBy ?? [], "orderBy");
      let insert = apply.repeats ? incoming : await onePerKey(incoming, key, orderBy, context);
      if (apply.keepGreater && base) {
        const rivals = `(select *, 1 as _headrace_new from ${insert} as t union all ` +
          `select *, 0 from ${base} as t where ${dialect.keyIn("t", key, insert)})`;
        insert = await greatestPerKey(rivals, key, [...orderBy, { name: "_headrace_new", type: "int64" }], context);
      }
      if (!apply.onlyNew || !base) return { remove: matched(apply, dialect, key, insert), insert };
      const unknown = `not ${dialect.keyIn("t", key, base)}`;
      return { remove: "false", insert: await context.keep(`select * from ${insert} as t where ${unknown}`) };
    }
    case "retain": {
      const gone = allOf(
        inScope(dialect, apply.scope),
        `not ${dialect.keyIn("t", named(apply.key, "the key"), incoming)}`,
      );
      if (!apply.mark || !base) return { remove: gone, insert: filtered(incoming, "false") };
      const remove = allOf(gone, `t.${dialect.quote(apply.mark)} is null`);
      const marked = withValues(dialect, columns, { [apply.mark]: timestampLiteral(dialect, write.now()) });
      return { remove, insert: await context.keep(`select ${marked} from ${base} as t where ${remove}`) };
    }
    case "history": {
      const key = named(apply.key, "the history key");
      const orderBy = named(apply.updatedAt ? [apply.updatedAt] : [], "updatedAt");
      return await historyEdit(apply, await onePerKey(incoming, key, orderBy, context), key, context);
    }
  }
}

function matched(
  { matches }: Extract<WriteMode, { mode: "merge" }>,
  dialect: Dialect,
  key: Column[],
  rows: string,
): string {
  const sameKey = key.length > 0 ? dialect.keyIn("t", key, rows) : "false";
  return matches?.(sameKey, rows) ?? sameKey;
}

export function inUnits(dialect: Dialect, column: string, units: readonly string[]): string {
  return units.length === 0 ? "false" : `t.${dialect.quote(column)} in (${units.map(dialect.literal).join(", ")})`;
}

export function inScope(dialect: Dialect, scope: RowScope | undefined): string {
  return scope ? inUnits(dialect, scope.column, [scope.value]) : "true";
}

/** The same edit without the rows for which `held` holds. A merge then leaves their keys' old rows alone, too. */
export function withoutRows(edit: Edit, apply: WriteMode, held: string, { write, columns }: EditContext): Edit {
  const insert = filtered(edit.insert, not(held));
  if (apply.mode !== "merge" || apply.onlyNew) return { remove: allOf(edit.remove, not(held)), insert };
  const key = apply.key.map((name) => requireColumn(columns, name, "the merge key"));
  return { remove: matched(apply, write.warehouse.dialect, key, insert), insert };
}

async function onePerKey(rows: string, key: Column[], orderBy: Column[], context: EditContext): Promise<string> {
  const { write: { warehouse, call, asset }, columns } = context;
  const { dialect } = warehouse;
  const value = (column: Column): string => dialect.comparable(`t.${dialect.quote(column.name)}`, column);
  const shown = key.map((column, index) => `${value(column)} as k${index}`).join(", ");
  const positions = key.map((_, index) => index + 1).join(", ");
  const { rows: [repeated] } = await warehouse.query(
    `select ${shown} from ${rows} as t group by ${positions} having count(*) > 1 limit 1`,
    call,
  );
  if (!repeated) return rows;
  if (orderBy.length === 0) {
    const example = key.map(({ name }, index) => `${name} = ${JSON.stringify(repeated[`k${index}`])}`).join(", ");
    throw new HeadraceError(`several rows of one batch have the key ${example}`, {
      at: asset.place,
      fix: "choose a key that is unique, or say with orderBy which row wins",
    });
  }
  // The other columns break ties, so that the same rows always give the same winner.
  const order = [...orderBy, ...columns.filter((column) => !orderBy.includes(column) && !key.includes(column))];
  return await greatestPerKey(rows, key, order, context);
}

function greatestPerKey(
  rows: string,
  key: Column[],
  order: Column[],
  { write, columns, keep }: EditContext,
): Promise<string> {
  const { dialect } = write.warehouse;
  const value = (column: Column): string => dialect.comparable(`t.${dialect.quote(column.name)}`, column);
  const rank = `row_number() over (partition by ${key.map(value).join(", ")} ` +
    `order by ${order.map((column) => `${value(column)} desc nulls last`).join(", ")})`;
  return keep(`select ${withValues(dialect, columns, {})} from ${rows} as t where true qualify ${rank} = 1`);
}
