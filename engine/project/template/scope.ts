import { HeadraceError, messageOf, type SourceLocation, UsageError } from "../../base/errors.ts";
import type { Value } from "./values.ts";

/** What a template sees besides its own variables. */
export type Globals = (name: string, at: SourceLocation) => Value | undefined;

/** The variables of a template, a macro call or a block. */
export class Scope {
  readonly variables = new Map<string, Value>();
  /** The macro definitions that have run in this scope, in order. */
  readonly macros: { name: string; at: SourceLocation }[] = [];

  /** `outerNames` lists what `outer` knows, for suggestions. */
  constructor(private readonly outer: Globals, private readonly outerNames: () => string[] = () => []) {}

  readonly find: Globals = (name, at) => this.variables.has(name) ? this.variables.get(name) : this.outer(name, at);
  readonly names = (): string[] => [...this.variables.keys(), ...this.outerNames()];

  inner(): Scope {
    return new Scope(this.find, this.names);
  }
}

/** Thrown to carry out `return()`, `{% break %}` or `{% continue %}`. */
export class Jump {
  constructor(readonly kind: "return" | "break" | "continue", readonly value: Value = null) {}
}

/** Runs `run`, and sets `at` as the location of any error that has none yet. */
export function located<T>(at: SourceLocation, run: () => T): T {
  try {
    return run();
  } catch (error) {
    if (error instanceof Jump) throw error;
    const fault = error instanceof HeadraceError ? error : new UsageError(`the Jinja fails: ${messageOf(error)}`);
    fault.at ??= at;
    throw fault;
  }
}
