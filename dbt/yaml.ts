import { isAlias, isMap, isScalar, isSeq, LineCounter, type Node, parseDocument } from "yaml";
import { type SourceLocation, UsageError } from "../engine/base/errors.ts";
import { readSource } from "../engine/project/modules.ts";
import type { Globals } from "../engine/project/template/scope.ts";
import { plainScalar } from "./yaml_scalars.ts";
import { evaluate } from "./jinja.ts";
import { str, type Value } from "../engine/project/template/values.ts";

/** A value in a YAML file, and where it is written. */
export class YamlNode {
  constructor(
    readonly value: Value,
    readonly at: SourceLocation,
    readonly fields: ReadonlyMap<string, YamlNode> = new Map(),
    readonly items: readonly YamlNode[] = [],
  ) {}

  /** The first of these fields that has a value. */
  get(...keys: string[]): YamlNode | undefined {
    return keys.map((key) => this.fields.get(key)).find((entry) => entry && entry.value !== null);
  }

  /** The items of a field, which must be a list if it is there. */
  list(key: string): readonly YamlNode[] {
    const entry = this.get(key);
    if (!entry || Array.isArray(entry.value)) return entry?.items ?? [];
    throw new UsageError(`"${key}" is not a list`, { at: entry.at, fix: 'start each of its items with "- "' });
  }

  /** The same mapping with these fields in place of its own. */
  with(fields: Iterable<[string, YamlNode]>): YamlNode {
    const all = new Map([...this.fields, ...fields]);
    return new YamlNode(new Map([...all].map(([key, { value }]) => [key, value])), this.at, all);
  }

  static listing(items: readonly YamlNode[], at: SourceLocation): YamlNode {
    return new YamlNode(items.map(({ value }) => value), at, undefined, items);
  }

  rendered(globals: Globals): Value {
    return evaluate(this.value, globals, this.at);
  }

  text(key: string, globals: Globals): string | undefined {
    const entry = this.get(key);
    return entry && str(entry.rendered(globals));
  }

  requiredText(key: string, globals: Globals): string {
    const text = this.text(key, globals);
    if (text) return text;
    throw new UsageError(`"${key}" is missing`, { at: this.at, fix: `add a line "${key}: ..."` });
  }
}

const MOST_ALIASES = 100_000;

/** Errors quote nothing of the file, since it may hold secrets. */
export function readYaml(folder: string, name: string, file = name): YamlNode {
  return parseYaml(readSource(folder, name), file);
}

export function parseYaml(text: string, file: string): YamlNode {
  const lineCounter = new LineCounter();
  const document = parseDocument(text, { lineCounter, schema: "failsafe", uniqueKeys: false });
  const locationAt = (offset = 0): SourceLocation => ({ file, line: lineCounter.linePos(offset).line || 1 });
  const invalid = (reason: string, offset?: number): UsageError =>
    new UsageError(`the YAML is not valid: ${reason}`, {
      at: locationAt(offset),
      fix: "check the indentation, and put quotes around a value that holds {{ }} or a colon",
    });
  const [error] = document.errors;
  if (error) throw invalid(error.code.toLowerCase().replaceAll("_", " "), error.pos[0]);

  let aliases = 0;
  function convert(node: unknown, at: SourceLocation, within: unknown[]): YamlNode {
    if (isAlias(node)) {
      const named = node.resolve(document);
      if (named && !within.includes(named) && ++aliases <= MOST_ALIASES) return convert(named, at, within);
      throw invalid("an alias has no anchor, or expands without end", node.range?.[0]);
    }
    const inner = (child: unknown, written: unknown): YamlNode =>
      convert(child, locationAt((written as Node | null)?.range?.[0]), [...within, node]);
    if (isSeq(node)) {
      const items = node.items.map((item) => inner(item, item));
      return YamlNode.listing(items, at);
    }
    if (isMap(node)) {
      const pairs = node.items.map(({ key, value }) => [inner(key, key).value, inner(value, key)] as const);
      if (pairs.some(([key]) => key instanceof Map)) throw invalid("Jinja stands outside quotes", node.range?.[0]);
      const merged = pairs.filter(([key]) => key === "<<").flatMap(([, from]) => [from, ...from.items.toReversed()]);
      const all = [...merged.flatMap(({ fields }) => [...fields]), ...pairs.filter(([key]) => key !== "<<")];
      const fields = new Map(all.map(([key, entry]) => [str(key), entry]));
      return new YamlNode(new Map(all.map(([key, { value }]) => [key, value])), at, fields);
    }
    if (!isScalar(node)) return new YamlNode(null, at);
    const written = String(node.value ?? "");
    return new YamlNode(node.type === "PLAIN" && !node.tag?.endsWith(":str") ? plainScalar(written) : written, at);
  }
  return convert(document.contents, locationAt(), []);
}
