import { HeadraceError, messageOf, type SourceLocation, UsageError } from "../../base/errors.ts";
import type { Value } from "./values.ts";

/** What a template sees besides its own variables. */
export type Globals = (name: string, at: SourceLocation) => Value | undefined;

export class Scope {
  readonly variables = new Map<string, Value>();

  constructor(private readonly outer: Globals) {}

  readonly find: Globals = (name, at) => this.variables.has(name) ? this.variables.get(name) : this.outer(name, at);

  inner(): Scope {
    return new Scope(this.find);
  }
}

/** Thrown to leave a macro with a value, or a loop's turn. */
export class Jump {
  constructor(readonly kind: "return" | "break" | "continue", readonly value: Value = null) {}
}

/** Gives a place to the errors of `run` that have none. */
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
