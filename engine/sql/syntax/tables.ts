import { plainStar } from "./calls.ts";
import { pathOf, QUERY_TAGS, readItem } from "./expressions.ts";
import { attempt, extraProperties, list, NotUnderstood, only, open, type Raw, type Reader } from "./reader.ts";
import type { Expression, Join, Pivot, Select, Table, TableFunction } from "./tree.ts";

export const OPEN_PIVOT = "a PIVOT whose columns depend on the data";

const JOIN_KIND = /^(Natural|AsOf|Positional)?(Inner|Cross|Left|Right|Full|Semi|Anti|LeftSemi|LeftAnti)?$/;
const JOIN_TYPES = ["left", "right", "full", "semi", "anti"] as const;
const JOIN_METHODS = ["natural", "asof", "positional"] as const;

/** `select * from` a table. */
export function selectAll(from: Table): Select {
  const { at } = from;
  return { kind: "select", items: [{ value: plainStar(at), at }], from, with: [], orderBy: [], at };
}

/** A FROM clause, which polyglot gives as a list of tables, then of joins, then of Spark's lateral views. */
export function readFrom(tables: Raw[], joins: Raw[], views: Raw[], r: Reader): Table {
  const listed = tables.map((raw) => readTable(raw, r));
  for (const node of joins) {
    const right = readTable(only(node, "this on using kind use_inner_keyword use_outer_keyword").this, r);
    if (String(node.kind) === "Implicit") listed.push(right);
    // In GoogleSQL, a JOIN after a comma takes all the tables before it.
    else listed.push(join(node, r.grammar === "bigquery" ? listed.splice(0).reduce(crossed) : listed.pop()!, right, r));
  }
  return views.reduce((left, view): Table => {
    const right = tableFunction(only(view, "this table_alias column_aliases outer").this, r);
    return {
      ...crossed(left, aliased(right, view.table_alias, view.column_aliases, r)),
      type: view.outer ? "left" : "inner",
    };
  }, listed.reduce(crossed));
}

function crossed(left: Table, right: Table): Join {
  return { kind: "join", type: "inner", left, right, using: [], at: right.at };
}

function join(node: Raw, left: Table, right: Table, r: Reader): Join {
  const parts = JOIN_KIND.exec(String(node.kind));
  if (!parts) throw new NotUnderstood("a kind of join");
  const [, how = "", side = ""] = parts;
  const method = JOIN_METHODS.find((one) => one === how.toLowerCase());
  return {
    ...crossed(left, right),
    type: JOIN_TYPES.find((one) => side.toLowerCase().endsWith(one)) ?? "inner",
    using: list(node.using).map(r.name),
    ...method && { method },
    ...node.on && { on: r.expression(node.on) },
  };
}

export function readTable(raw: Raw | undefined, r: Reader): Table {
  return attempt(() => table(raw, r), (what) => ({ kind: "unknown", what, columns: [], at: r.skip(raw) }));
}

function aliased(table: Table, alias: Raw | undefined, columns: Raw | undefined, r: Reader): Table {
  if (!alias) return table;
  const named = table.kind === "join" || table.alias
    ? { kind: "derived" as const, query: selectAll(table), at: table.at }
    : table;
  return { ...named, alias: r.name(alias), columns: list(columns).map(r.name) };
}

function table(raw: Raw | undefined, r: Reader): Table {
  const [tag, node] = open(raw);
  const withAlias = (inner: Table): Table => aliased(inner, node.alias, node.column_aliases, r);
  switch (tag) {
    case "table": {
      const names = [node.catalog, node.schema, node.name].filter(Boolean).map((part) => r.unmask(part));
      const path = names.flatMap(({ text }) => r.grammar === "bigquery" ? text.split(".") : [text]);
      const source = withAlias({ kind: "table", path, columns: [], at: names[0].at });
      const [extra] = extraProperties(node, "name schema catalog alias column_aliases");
      if (!extra) return source;
      r.skip(node);
      const what = { table_sample: "a sample", when: "time travel" }[extra] ?? extra.replaceAll("_", " ");
      return withAlias({ kind: "unknown", what, source, columns: [], at: source.at });
    }
    case "subquery": {
      const { alias: _alias, column_aliases: _columns, lateral: _lateral, ...rest } = node;
      if (!QUERY_TAGS.includes(open(node.this)[0]) || open(node.this)[0] === "values") {
        return withAlias(table(only(rest, "this").this, r));
      }
      const query = r.query({ subquery: rest });
      return withAlias({ kind: "derived", query, columns: [], at: query.at });
    }
    case "paren":
    case "alias":
    case "lateral":
      return withAlias(table(only(node, "this alias column_aliases").this, r));
    case "joined_table":
      return withAlias(readFrom(list(only(node, "left joins alias").left), list(node.joins), [], r));
    case "values": {
      const rows = list(only(node, "expressions alias column_aliases").expressions)
        .map((row) => list(row.expressions).map(r.expression));
      return withAlias({ kind: "values", rows, columns: [], at: rows[0]?.[0]?.at ?? r.at });
    }
    case "unnest": {
      const { alias: _alias, with_ordinality, offset_alias, ...call } = node;
      const unnested = tableFunction({ unnest: call }, r);
      const numbering = offset_alias ? r.name(offset_alias) : r.grammar === "bigquery" ? "offset" : "ordinality";
      return withAlias(with_ordinality ? { ...unnested, ordinality: numbering } : unnested);
    }
    case "function": {
      const [name, ordinality] = String(node.name).split(" WITH ");
      const called = tableFunction({ function: { ...node, name: name as unknown as Raw } }, r);
      return ordinality ? { ...called, ordinality: ordinality.toLowerCase() } : called;
    }
    case "pivot":
      return withAlias(pivot(node, r));
    case "unpivot": {
      only(
        node,
        "this value_column name_column columns include_nulls value_column_parenthesized extra_value_columns alias",
      );
      const source = readTable(node.this, r);
      return withAlias(
        unpivot(source, node.name_column, [node.value_column!, ...list(node.extra_value_columns)], node.columns, r),
      );
    }
    case "table_sample": {
      const source = table(node.this, r);
      r.skip(node);
      return { kind: "unknown", what: "a sample", source, columns: [], at: source.at };
    }

    default: {
      if (!QUERY_TAGS.includes(tag)) throw new NotUnderstood(tag.replaceAll("_", " "));
      const query = r.query(raw);
      return { kind: "derived", query, columns: [], at: query.at };
    }
  }
}

function tableFunction(raw: Raw | undefined, r: Reader): TableFunction {
  const call = r.expression(raw);
  if (call.kind !== "call") throw new NotUnderstood("a table function");
  return { kind: "function", call, columns: [], at: call.at };
}

/** Both the clause `t pivot (...)` and DuckDB's statements `pivot t on ...` and `unpivot t on ...`. */
function pivot(node: Raw, r: Reader): Pivot {
  only(node, "this expressions fields using group unpivot into alias");
  const source = readTable(node.this, r);
  if (node.unpivot) {
    const into = node.into && only(node.into.unpivot_columns, "this expressions");
    const word = (raw: Raw): Raw => only(raw.var, "this").this!;
    return unpivot(source, into && word(into.this!), list(into?.expressions).map(word), node.expressions, r);
  }
  const isClause = list(node.fields).length > 0;
  const lists = list(isClause ? node.fields : node.expressions);
  if (lists.some((one) => !one.in || one.in.query || one.in.is_field)) throw new NotUnderstood(OPEN_PIVOT);
  if (lists.length !== 1) throw new NotUnderstood("a PIVOT that does not have exactly one list of values");
  const [on] = lists;
  const names = list(only(on.in, "this expressions").expressions).map((raw) => {
    const [value, alias] = raw.pivot_alias ? [raw.pivot_alias.this, raw.pivot_alias.alias] : [raw];
    const written = valueName(r.expression(value));
    return alias ? valueName(r.expression(alias)) : written;
  });
  const shape = {
    kind: "pivot" as const,
    aggregates: list(isClause ? node.expressions : node.using).map((raw) => readItem(raw, r)),
    on: tupleParts(r.expression(on.in!.this)),
    names,
    groupBy: list(node.group && only(node.group.group, "expressions").expressions).map((key) => pathOf(key, r).at(-1)!),
  };
  return { kind: "pivot", source, shape, columns: [], at: source.at };
}

function unpivot(source: Table, name: Raw | undefined, values: Raw[], listed: Raw | undefined, r: Reader): Pivot {
  const folded = list(listed).map((raw) => {
    const labelled = raw.pivot_alias ?? raw.alias;
    r.skip(labelled?.alias);
    return tupleParts(r.expression(labelled?.this ?? raw)).map((part) => {
      if (part.kind !== "column") throw new NotUnderstood("an UNPIVOT of more than plain columns");
      return part.path.at(-1)!;
    });
  });
  const valueColumns = values.length > 0 ? values.map(r.name) : ["value"];
  const shape = { kind: "unpivot" as const, nameColumn: name ? r.name(name) : "name", valueColumns, folded };
  return { kind: "pivot", source, shape, columns: [], at: source.at };
}

function tupleParts(value: Expression): Expression[] {
  return value.kind === "operation" && value.operator === "row" ? value.operands : [value];
}

function valueName(value: Expression): string {
  return tupleParts(value).map((part) => {
    if (part.kind === "literal") return part.value;
    if (part.kind === "column") return part.path.at(-1);
    throw new NotUnderstood("a PIVOT value that is not a literal");
  }).join("_");
}
