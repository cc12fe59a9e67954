import { mayBeName } from "./keywords.ts";
import { PLACEHOLDER, type Placeholder } from "./mask.ts";
import { Unreadable } from "./pieces.ts";
import type { Expression, Query, WindowSpec } from "./tree.ts";

/** A part of polyglot's tree. Its shapes are checked as they are read, so that one type serves for all. */
export interface Raw {
  readonly [key: string]: Raw | undefined;
}

/** Thrown at what is not understood. The nearest expression, table or query becomes an `unknown` node. */
export class NotUnderstood extends Error {}

/** Properties that record only how something was spelled. */
const SPELLING = /^(span|.*comments|inferred_type|alias_explicit_as|alias_keyword|quoted)$/;

/** A node's tag and its properties. */
export function open(raw: Raw | undefined): [tag: string, node: Raw] {
  const [tag = "nothing"] = Object.keys(raw ?? {});
  return [tag, raw?.[tag] ?? {}];
}

export function list(raw: Raw | undefined): Raw[] {
  return Array.isArray(raw) ? raw : raw ? [raw] : [];
}

/** The properties of a node that are set, apart from those that are expected. */
export function extraProperties(node: Raw, expected: string): string[] {
  const known = expected.split(" ");
  return Object.keys(node).filter((key) => list(node[key]).length > 0 && !known.includes(key) && !SPELLING.test(key));
}

/** The node, if it sets no property but these. */
export function only(node: Raw | undefined, expected: string): Raw {
  const [extra] = node ? extraProperties(node, expected) : ["a missing part"];
  if (extra) throw new NotUnderstood(extra.replaceAll("_", " "));
  return node!;
}

export function attempt<T>(read: () => T, otherwise: (what: string) => T): T {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof NotUnderstood)) throw error;
    return otherwise(error.message);
  }
}

/** What the reading of one statement shares. */
export class Reader {
  /** The position of the latest placeholder, for nodes that have none. */
  at = 0;
  /** The named windows of the SELECT that is being read. */
  windows = new Map<string, WindowSpec>();
  readonly #unread: Set<Placeholder>;

  constructor(
    readonly grammar: string,
    private readonly placeholders: readonly Placeholder[],
    private readonly readers: {
      expression(raw: Raw | undefined, r: Reader): Expression;
      query(raw: Raw, r: Reader): Query;
    },
  ) {
    this.#unread = new Set(placeholders.filter(({ kind }) => kind !== "part"));
  }

  expression = (raw: Raw | undefined): Expression => this.readers.expression(raw, this);
  query = (raw: Raw | undefined): Query => this.readers.query(raw ?? {}, this);

  /** What a masked name or string stands for. A word that was not masked stands for itself. */
  unmask(raw: Raw | undefined): Placeholder {
    const text: unknown = typeof raw === "object" ? raw?.name : raw;
    if (typeof text !== "string") throw new NotUnderstood("a name");
    const index = /^__h(\d+)$/i.exec(text)?.[1];
    if (index !== undefined) return this.take(Number(index));
    if (!/^[a-z_]+$/i.test(text)) throw new NotUnderstood("a name");
    if (!mayBeName(text.toLowerCase())) {
      // polyglot took a keyword for a name, so it has misread what is around it too.
      throw new Unreadable(`its syntax is not understood near "${text}"`, this.at);
    }
    return { kind: "name", text, at: this.at };
  }

  name = (raw: Raw | undefined): string => this.unmask(raw).text;

  take(index: number): Placeholder {
    const placeholder = this.placeholders[index];
    if (!placeholder) throw new NotUnderstood("a number");
    this.#unread.delete(placeholder);
    this.at = placeholder.at;
    return placeholder;
  }

  /** Accounts for all that is in a node which is not read, and gives its position. */
  skip(raw: Raw | undefined): number {
    const text = JSON.stringify(raw ?? null);
    const found = [...text.matchAll(PLACEHOLDER), ...text.matchAll(/"literal_type":"number","value":"(\d+)"/g)];
    const places = found.flatMap(([, index]) => this.placeholders[Number(index)] ? [this.take(Number(index)).at] : []);
    return places.length > 0 ? places.reduce((a, b) => Math.min(a, b)) : this.at;
  }

  /** Something that was written and is nowhere in the tree. */
  lost(): Placeholder | undefined {
    return this.#unread.values().next().value;
  }
}
