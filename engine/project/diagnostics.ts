import {
  describeError,
  HeadraceError,
  messageOf,
  ProjectError,
  type SourceLocation,
  UsageError,
} from "../base/errors.ts";

/** Gathers what is wrong with a project, so that all of it is reported at once. */
export class Diagnostics {
  readonly #found = new Map<string, HeadraceError>();
  /** Assets that failed to compile. A ref to one is no second fault. */
  readonly broken = new Set<string>();
  /** A file could not be loaded, so any name might be one of its assets. */
  someUnread = false;

  /** `at` is used where the error names no place of its own. */
  add(error: unknown, at?: SourceLocation): void {
    if (error instanceof ProjectError) return error.faults.forEach((fault) => this.add(fault, at));
    const fault = error instanceof HeadraceError ? error : new UsageError(messageOf(error));
    fault.at ??= at;
    this.#found.set(describeError(fault), fault);
  }

  throwIfAny(): void {
    if (this.#found.size > 0) throw new ProjectError([...this.#found.values()]);
  }
}
