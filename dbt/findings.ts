import { describeError, HeadraceError, type SourceLocation, UsageError } from "../engine/base/errors.ts";
import type { Diagnostics } from "../engine/project/diagnostics.ts";

export function unsupported(what: string, at?: SourceLocation, fix?: string): UsageError {
  return new UsageError(`Headrace does not support ${what}`, { at, fix });
}

/** What could make a table's rows differ from dbt's is a fault. Whatever else is left undone is a warning. */
export class Findings {
  readonly #warnings = new Map<string, HeadraceError>();

  constructor(readonly faults: Diagnostics) {}

  get warnings(): HeadraceError[] {
    return [...this.#warnings.values()];
  }

  refuse(what: string, at: SourceLocation, fix?: string): void {
    this.faults.add(unsupported(what, at, fix));
  }

  passOver(what: string, at: SourceLocation, fix?: string): void {
    this.warn(`Headrace passes over ${what}`, at, fix);
  }

  warn(message: string, at: SourceLocation, fix?: string): void {
    const warning = new HeadraceError(message, { at, fix });
    this.#warnings.set(describeError(warning), warning);
  }

  /** Records what `read` throws, so that the rest of the project is still read. */
  attempt<T>(at: SourceLocation, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      this.faults.add(error, at);
      return undefined;
    }
  }
}
