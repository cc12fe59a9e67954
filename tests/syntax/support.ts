/** A tree as SQL with every grouping in parentheses, and `?what?` for what is unknown. */
export function show(node) {
  const all = (nodes) => nodes.map(show).join(", ");
  const clause = (word, text) => text ? ` ${word} ${text}` : "";
  const order = (items) =>
    clause("order by", items.map((o) => show(o.value) + (o.descending ? " desc" : "")).join(", "));
  const item = ({ value, alias }) => show(value) + clause("as", alias);
  const columns = (names) => names?.length ? `(${names.join(", ")})` : "";
  const aliased = (text) => text + clause("as", node.alias) + columns(node.columns);
  const query = (text) => {
    const tables = node.with.map((t) =>
      `${t.recursive ? "recursive " : ""}${t.name}${columns(t.columns)} as ${show(t.query)}`
    );
    const limit = node.limit ? ` limit ${all(node.limit.values)}` : "";
    return `(${tables.length ? `with ${tables.join(", ")} ` : ""}${text}${order(node.orderBy)}${limit})`;
  };
  switch (node?.kind) {
    case undefined:
      return "";
    case "failure":
      return `failure: ${node.message}`;
    case "unknown":
      return `?${node.what}?`;
    case "column":
      return node.path.join(".");
    case "literal":
      return node.type === "string" ? `'${node.value}'` : node.value;
    case "keyword":
      return node.word.toUpperCase();
    case "interval":
      return node.unit ? `(interval (${show(node.amount)}) ${node.unit})` : `(interval ${show(node.amount)})`;
    case "cast":
      return `cast(${show(node.value)} as ${node.type})`;
    case "operation": {
      const { operator, operands: [first, ...rest] } = node;
      if (["row", "list", "struct"].includes(operator)) return `${operator}(${all(node.operands)})`;
      if (operator === "between") return `(${show(first)} between ${rest.map(show).join(" and ")})`;
      if (operator === "in") return `(${show(first)} in (${all(rest)}))`;
      if (rest.length > 0) return `(${node.operands.map(show).join(` ${operator} `)})`;
      return operator.startsWith("is ") ? `(${show(first)} ${operator})` : `(${operator} ${show(first)})`;
    }
    case "case": {
      const branches = node.branches.map(({ when, then }) => ` when ${show(when)} then ${show(then)}`).join("");
      return `case${node.operand ? ` ${show(node.operand)}` : ""}${branches}${
        clause("else", show(node.otherwise))
      } end`;
    }
    case "call": {
      const { name, args, modifiers = [], filter, over } = node;
      const bound = ({ kind, offset }) => offset ? `${show(offset)} ${kind}` : kind;
      const frame = over?.frame ? ` ${over.frame.unit} ${bound(over.frame.start)} to ${bound(over.frame.end)}` : "";
      const window = over &&
        `(${`${clause("partition by", all(over.partitionBy))}${order(over.orderBy)}${frame}`.trim()})`;
      const inside = `${modifiers.map((word) => `${word} `).join("")}${all(args)}${order(node.orderBy)}`;
      return `${name}(${inside})${clause("filter", show(filter))}${clause("over", window)}`;
    }
    case "field":
      return `(${show(node.value)}).${node.name}`;
    case "lambda":
      return `(lambda ${node.parameters.join(", ")}: ${show(node.body)})`;
    case "subquery": {
      const used = `${node.use === "scalar" ? "" : `${node.use} `}${show(node.query)}`;
      return node.operand ? `(${show(node.operand)} ${used})` : used;
    }
    case "star": {
      const star = [...node.qualifier, "*"].join(".") +
        clause("exclude", node.exclude.map((p) => p.join(".")).join(", ")) +
        clause("replace", node.replace.map(item).join(", ")) +
        clause("rename", node.rename.map(({ from, to }) => `${from} as ${to}`).join(", "));
      return node.columns ? `columns(${show(node.columns.picker) || star})` : star;
    }
    case "select": {
      const { distinct, groupBy: by } = node;
      const keys = by && [by.all && "all", all(by.keys), by.optionalKeys && `optional(${all(by.optionalKeys)})`];
      return query(
        `select ${distinct ? `distinct${clause("on", all(distinct.on))} ` : ""}${node.items.map(item).join(", ")}` +
          clause("from", show(node.from)) + clause("where", show(node.where)) +
          clause("group by", keys?.filter(Boolean).join(", ")) + clause("having", show(node.having)) +
          clause("qualify", show(node.qualify)),
      );
    }
    case "set operation":
      return query(
        `${show(node.left)} ${node.operator}${node.all ? " all" : ""}${node.byName ? " by name" : ""} ${
          show(node.right)
        }`,
      );
    case "table":
      return aliased(node.path.join("."));
    case "derived":
      return aliased(show(node.query));
    case "function":
      return aliased(show(node.call) + clause("with", node.ordinality));
    case "values":
      return aliased(`(values ${node.rows.map((row) => `(${all(row)})`).join(", ")})`);
    case "join":
      return `(${show(node.left)} ${node.method ? `${node.method} ` : ""}${node.type} join ${show(node.right)}` +
        `${clause("on", show(node.on))}${clause("using", columns(node.using))})`;
    case "pivot": {
      const { shape } = node;
      const inside = shape.kind === "pivot"
        ? `${shape.aggregates.map(item).join(", ")} for ${all(shape.on)} in ${shape.names}${
          clause("by", shape.groupBy.join())
        }`
        : `${shape.valueColumns} for ${shape.nameColumn} in ${shape.folded.map(columns)}`;
      return aliased(`${show(node.source)} ${shape.kind} (${inside})`);
    }
  }
}
