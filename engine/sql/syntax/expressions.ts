import { CALL_TAGS, plainStar, readCall } from "./calls.ts";
import { isOperator, operation, readOperators } from "./operators.ts";
import { words } from "./pieces.ts";
import { attempt, list, NotUnderstood, only, open, type Raw, type Reader } from "./reader.ts";
import type { Expression, SelectItem, Star } from "./tree.ts";

export const QUERY_TAGS = ["select", "union", "intersect", "except", "subquery", "values", "pivot"];

const BARE_CALLS = words(`current_date current_time current_timestamp current_datetime localtime localtimestamp
  current_user current_role current_catalog current_schema session_user`);

export function readExpression(raw: Raw | undefined, r: Reader): Expression {
  return attempt(
    () => expression(raw ?? {}, r),
    (what) => ({ kind: "unknown", what, parts: expressionsIn(open(raw)[1], r), at: r.skip(raw) }),
  );
}

/** polyglot writes each expression as an object with one property, its tag. */
function expressionsIn(raw: Raw | undefined, r: Reader): Expression[] {
  if (!raw || typeof raw !== "object") return [];
  return Object.values(raw).flatMap((part) => {
    const isNode = part && typeof part === "object" && !Array.isArray(part) && Object.keys(part).length === 1;
    return isNode ? [r.expression(part)] : expressionsIn(part, r);
  });
}

function expression(raw: Raw, r: Reader): Expression {
  const [tag, node] = open(raw);
  if (isOperator(tag)) return readOperators(raw, r);
  if (CALL_TAGS.includes(tag)) return readCall(tag, node, r);
  const combined = (operator: string, parts: (Raw | undefined)[]): Expression => {
    const operands = parts.filter(Boolean).map(r.expression);
    return operation(operator, operands, operands[0]?.at ?? r.at);
  };
  if (QUERY_TAGS.includes(tag) || tag === "exists") {
    const query = r.query(tag === "exists" ? only(node, "this").this : raw);
    return { kind: "subquery", use: tag === "exists" ? tag : "scalar", query, at: query.at };
  }
  switch (tag) {
    case "annotated":
    case "paren":
      return r.expression(only(node, "this").this);
    case "identifier":
      return named([node], r);
    case "column":
      return named([...list(only(node, "name table").table), node.name!], r);
    case "dot": {
      const value = r.expression(only(node, "this field").this);
      const name = r.name(node.field);
      return value.kind === "column" && open(node.this)[0] !== "paren"
        ? { ...value, path: [...value.path, name] }
        : { kind: "field", value, name, at: value.at };
    }
    case "literal": {
      const isNumber = String(only(node, "literal_type value").literal_type) === "number";
      const { kind, text, at } = isNumber ? r.take(Number(node.value)) : r.unmask(node.value);
      if (kind !== String(node.literal_type)) throw new NotUnderstood("a literal");
      return { kind: "literal", type: isNumber ? "number" : "string", value: text, at };
    }
    case "case": {
      const operand = only(node, "operand whens else_").operand && r.expression(node.operand);
      const branches = list(node.whens).map((pair) => ({ when: r.expression(pair[0]), then: r.expression(pair[1]) }));
      const otherwise = node.else_ && r.expression(node.else_);
      const { at } = operand || branches[0].when;
      return { kind: "case", branches, at, ...operand && { operand }, ...otherwise && { otherwise } };
    }
    case "star":
      return star(only(node, "table except replace rename"), r);
    case "tuple":
      return combined("row", list(only(node, "expressions").expressions));
    case "array_func":
      return combined("list", list(only(node, "expressions bracket_notation").expressions));
    case "map_func":
      only(node, "keys values curly_brace_syntax");
      r.skip(node.keys);
      return combined("struct", list(node.values));
    case "named_argument":
      r.skip(only(node, "name value separator").name);
      return combined(":=", [node.value]);
    case "subscript":
      return subscript(only(node, "this index"), r);
    case "array_slice":
      return combined(`[${node.start ? "start" : ""}:${node.end ? "end" : ""}]`, [
        only(node, "this start end").this,
        node.start,
        node.end,
      ]);
    case "slice":
      return combined(`${node.this ? "start" : ""}:${node.expression ? "end" : ""}:step`, [
        only(node, "this expression step").this,
        node.expression,
        node.step,
      ]);
    case "comprehension":
      return comprehension(only(node, "this expression position iterator condition"), r);
    default:
      throw new NotUnderstood(tag.replaceAll("_", " "));
  }
}

function named(parts: Raw[], r: Reader): Expression {
  const names = parts.map((part) => r.unmask(part));
  const [{ kind, text, at, quoted }] = names;
  if (kind === "null" || kind === "boolean") return { kind: "literal", type: kind, value: text, at };
  if (kind !== "name") throw new NotUnderstood(`this ${kind}`);
  // ORDER BY ALL.
  if (text.toLowerCase() === "all" && quoted === undefined) return plainStar(at);
  if (names.length === 1 && !quoted && BARE_CALLS.has(text.toLowerCase())) {
    return { kind: "call", name: text.toLowerCase(), args: [], orderBy: [], at };
  }
  return { kind: "column", path: names.map((name) => name.text), at };
}

function subscript(node: Raw, r: Reader): Expression {
  const [value, index] = [node.this, node.index].map(r.expression);
  return index.kind === "call" && r.grammar === "bigquery" && /^(safe_)?(offset|ordinal)$/.test(index.name)
    ? operation(`[${index.name}]`, [value, ...index.args])
    : operation("[]", [value, index]);
}

function comprehension(node: Raw, r: Reader): Expression {
  const parameters = [node.expression, ...list(node.position)].map((raw) => pathOf(raw, r).join("."));
  const lambdas = [node.this, ...list(node.condition)].map(r.expression)
    .map((body): Expression => ({ kind: "lambda", parameters, body, at: body.at }));
  return operation("for", [r.expression(node.iterator), ...lambdas], lambdas[0].at);
}

export function pathOf(raw: Raw | undefined, r: Reader): string[] {
  const value = r.expression(raw);
  if (value.kind !== "column") throw new NotUnderstood("a name");
  return value.path;
}

function star(node: Raw, r: Reader): Star {
  const dotted = (raw: Raw): string[] => String(raw.name).split(".").map((name) => r.name({ name } as unknown as Raw));
  const qualifier = list(node.table).flatMap(dotted);
  return {
    kind: "star",
    at: r.at,
    qualifier,
    exclude: list(node.except).map(dotted),
    replace: readItems(list(node.replace).map((alias) => ({ alias })), r).items,
    rename: list(node.rename).map((pair) => ({ from: r.name(pair[0]), to: r.name(pair[1]) })),
  };
}

/** A select list or a star's REPLACE list, and the position of the word that starts it. */
export function readItems(raws: Raw[], r: Reader): { items: SelectItem[]; at: number } {
  const first = raws[0]?.alias && r.unmask(raws[0].alias.alias);
  if (first?.kind !== "items") return { items: raws.map((raw) => readItem(raw, r)), at: r.at };
  const items = raws.slice(1).map((raw, index) => {
    // What has no position of its own, such as a star, takes this one.
    const at = r.at = first.starts![index] ?? r.at;
    return { ...readItem(raw, r), at };
  });
  return { items, at: first.at };
}

export function readItem(raw: Raw, r: Reader): SelectItem {
  const [tag, node] = open(raw);
  if (tag === "annotated") return readItem(node.this!, r);
  const value = r.expression(tag === "alias" ? only(node, "this alias").this : raw);
  return { value, at: value.at, ...tag === "alias" && { alias: r.name(node.alias) } };
}
