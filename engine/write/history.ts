import { hashedColumns } from "../state/entry.ts";
import { bookkeepingColumns, type WriteMode } from "../graph/connector.ts";
import { allOf, filtered, requireColumn } from "../sql/predicates.ts";
import type { Column } from "../table/columns.ts";
import { type Edit, type EditContext, timestampLiteral, withValues } from "./edit.ts";

/** Slowly changing dimension, type 2: closes the open rows that changed or went, and opens rows for what is new. */
export async function historyEdit(
  apply: Extract<WriteMode, { mode: "history" }>,
  snapshot: string,
  key: Column[],
  { write, base, columns, keep }: EditContext,
): Promise<Edit> {
  const { dialect } = write.warehouse;
  const { quote } = dialect;
  const [from, to] = bookkeepingColumns(apply).map(({ name }) => name);
  // Rows that bring their own start keep it, and its type.
  const timestamp = dialect.typeName(requireColumn(columns, from, "validFrom"));
  const now = `cast(${timestampLiteral(dialect, write.now())} as ${timestamp})`;
  const updated = apply.updatedAt ? [`cast(t.${quote(apply.updatedAt)} as ${timestamp})`] : [];
  const changedAt = `coalesce(${[`t.${quote(from)}`, ...updated, now].join(", ")})`;
  const opened = withValues(dialect, columns, { [from]: changedAt, [to]: `cast(null as ${timestamp})` });
  if (!base) return { remove: "false", insert: await keep(`select ${opened} from ${snapshot} as t`) };

  const names = apply.updatedAt ? [apply.updatedAt] : apply.track;
  const tracked = names?.map((name) => requireColumn(columns, name, "track")) ??
    hashedColumns(columns, [from, to, ...write.asset.options.volatile ?? []]);
  const version = [...new Set([...key, ...tracked])];
  const isOpen = `t.${quote(to)} is null`;
  const open = filtered(base, isOpen);
  const news = `(select ${opened}, t.${quote(from)} is null as _headrace_undated from ${snapshot} as t where not ${
    dialect.keyIn("t", version, open)
  })`;
  const groups = key.map((column) => dialect.comparable(`t.${quote(column.name)}`, column)).join(", ");
  const [start, end] = [from, to].map((name) => `t.${quote(name)}`);

  // A version dated before its key's history ends would overlap that history, so it starts when it was seen instead.
  const ended = `max(case when t._headrace_new = 0 then greatest(${start}, coalesce(${end}, ${start})) end) ` +
    `over (partition by ${groups})`;
  const inOrder = `case when t._headrace_undated and ${start} < t._headrace_ended ` +
    `then greatest(${now}, t._headrace_ended) else ${start} end`;
  const arrivals = await keep(
    `select ${withValues(dialect, columns, { [from]: inOrder })} from (select *, ${ended} as _headrace_ended from ` +
      `(select *, false as _headrace_undated, 0 as _headrace_new from ${base} as t ` +
      `where ${dialect.keyIn("t", key, snapshot)} ` +
      `union all select *, 1 from ${news} as t) as t) as t where t._headrace_new = 1`,
  );
  const superseded = allOf(isOpen, dialect.keyIn("t", key, arrivals));
  const missing = apply.closeMissing === false ? "false" : allOf(isOpen, `not ${dialect.keyIn("t", key, snapshot)}`);

  // An old row ends where its successor starts. A window over both finds that without joining on keys that may be NULL.
  const both = `(select *, 0 as _headrace_new from ${base} as t where ${superseded} ` +
    `union all select *, 1 from ${arrivals} as t)`;
  const successor = `lead(${start}) over (partition by ${groups} order by t._headrace_new)`;
  const closedAt = `greatest(${now}, coalesce(${start}, ${now}))`;
  const insert = await keep(
    `select ${withValues(dialect, columns, { [to]: successor })} from ${both} as t union all ` +
      `select ${withValues(dialect, columns, { [to]: closedAt })} from ${base} as t where ${missing}`,
  );
  return { remove: allOf(isOpen, dialect.keyIn("t", key, insert)), insert };
}
