import type { SourceLocation } from "../../../base/errors.ts";
import { parseExpression } from "../expressions.ts";
import type { Flavor, Parser, Statement } from "../flavor.ts";
import type { Scope } from "../scope.ts";
import { captured, nested, type TagParser, Template } from "../template.ts";
import { fail, TemplateObject, Undefined, type Value } from "../values.ts";
import type { Escaping } from "./flavor.ts";
import { isTruthy, string, text, unwrapped } from "./values.ts";

/** What the native templates of one project share. */
export interface Library {
  flavor: Flavor;
  escaping: Escaping;
  /** The files that can be included, imported or extended, by their paths in the project. */
  files: ReadonlyMap<string, NativeFile>;
}

/** The `{% block %}`s of a file and of those that it extends, while it renders. Templates see it as `self`. */
class Blocks extends TemplateObject {
  /** The bodies of each block, the most derived first. */
  readonly bodies = new Map<string, Statement[]>();
  /** The file that `{% extends %}` named, and how much output there was by then. */
  parent?: { file: NativeFile; outputLength: number };

  constructor(scope: Scope) {
    super((name) => this.bodies.has(name) ? () => this.render(name, scope) : undefined);
  }

  render(name: string, outer: Scope, level = 0): string {
    const scope = outer.inner();
    scope.variables.set("super", () => this.render(name, scope, level + 1));
    return nested(() => captured(this.bodies.get(name)![level] ?? fail(`no parent has the block "${name}"`), scope));
  }
}

/** A native template, with the tags that refer to other files and `{% autoescape %}`. */
export class NativeFile {
  readonly template: Template;
  readonly #blocks = new Map<string, Statement>();

  /** One newline at the end of `source` is not part of the output. */
  constructor(file: string, source: string, private readonly library: Library) {
    this.template = new Template(source.replace(/\r?\n$|\r$/, ""), { file, line: 1 }, library.flavor, {
      include: this.#include,
      import: this.#import,
      from: this.#from,
      extends: this.#extends,
      block: this.#block,
      autoescape: this.#autoescape,
    });
  }

  render(scope: Scope, output: string[]): void {
    const outer = scope.variables.get("self");
    const blocks = new Blocks(scope);
    scope.variables.set("self", blocks);
    this.#renderWith(blocks, scope, output);
    if (outer) scope.variables.set("self", outer);
  }

  #renderWith(blocks: Blocks, scope: Scope, output: string[]): void {
    for (const [name, body] of this.#blocks) blocks.bodies.set(name, [...blocks.bodies.get(name) ?? [], body]);
    this.template.render(scope, output);
    const { parent } = blocks;
    if (!parent) return;
    blocks.parent = undefined;
    output.length = parent.outputLength;
    nested(() => parent.file.#renderWith(blocks, scope, output));
  }

  /** The first of these paths that exists. */
  #find(paths: Value): NativeFile | undefined {
    return [paths].flat().map((path) => this.library.files.get(string(path))).find(Boolean);
  }

  #require(paths: Value): NativeFile {
    return this.#find(paths) ??
      fail(`there is no template ${text(paths)}`, "name a file in macros/, as 'macros/name.sql'");
  }

  /** Renders another file, and gives the variables and macros that it set. */
  #exportsOf(path: Value, outer: Scope): TemplateObject {
    const scope = outer.inner();
    const output = nested(() => captured((_, lines) => this.#require(path).render(scope, lines), scope));
    return new TemplateObject((name) => scope.variables.get(name), { text: () => output });
  }

  readonly #include: TagParser = (parser) => {
    const paths = parseExpression(parser);
    skipContextClause(parser);
    const optional = parser.take("ignore");
    if (optional) parser.expect("missing");
    skipContextClause(parser);
    return (scope, output) => {
      const file = optional ? this.#find(paths(scope)) : this.#require(paths(scope));
      nested(() => file?.render(scope, output));
    };
  };

  readonly #import: TagParser = (parser) => {
    const path = parseExpression(parser);
    parser.expect("as");
    const name = parser.name();
    skipContextClause(parser);
    return (scope) => scope.variables.set(name, this.#exportsOf(path(scope), scope));
  };

  readonly #from: TagParser = (parser) => {
    const path = parseExpression(parser);
    parser.expect("import");
    const names: [name: string, alias: string][] = [];
    while (!skipContextClause(parser) && parser.peek().kind !== "end") {
      const name = parser.name();
      names.push([name, parser.take("as") ? parser.name() : name]);
      parser.take(",");
    }
    return (scope) => {
      const exports = this.#exportsOf(path(scope), scope);
      for (const [name, alias] of names) {
        const value = exports.attribute(name);
        scope.variables.set(alias, value === undefined ? new Undefined(name) : value);
      }
    };
  };

  readonly #extends: TagParser = (parser, _, at) => {
    const path = parseExpression(parser);
    return (scope, output) => {
      const blocks = blocksOf(scope, at);
      if (blocks.parent) fail("a template can extend only one other");
      blocks.parent = { file: this.#require(path(scope)), outputLength: output.length };
    };
  };

  readonly #block: TagParser = (parser, body, at) => {
    const name = parser.name();
    parser.take("scoped");
    this.#blocks.set(name, body("endblock"));
    parser.take(name);
    return (scope, output) => {
      const blocks = blocksOf(scope, at);
      if (!blocks.parent) output.push(blocks.render(name, scope));
    };
  };

  readonly #autoescape: TagParser = (parser, parseBody) => {
    const [setting, body] = [parseExpression(parser), parseBody("endautoescape")];
    const { escaping } = this.library;
    return (scope, output) => {
      const [before, value] = [escaping.format, unwrapped(setting(scope))];
      escaping.format = value === "json" || value === "none" ? value : isTruthy(value) ? "html" : "none";
      try {
        body(scope, output);
      } finally {
        escaping.format = before;
      }
    };
  };
}

function blocksOf(scope: Scope, at: SourceLocation): Blocks {
  const blocks = scope.find("self", at);
  return blocks instanceof Blocks ? blocks : fail('blocks cannot be used once "self" is set to something else');
}

/** `with context` and `without context` are accepted and change nothing. */
function skipContextClause(parser: Parser): boolean {
  if (!parser.take("with", "without")) return false;
  parser.expect("context");
  return true;
}
