import {
  describeError,
  HeadraceError,
  messageOf,
  ProjectError,
  type SourceLocation,
  UsageError,
} from "../base/errors.ts";

/** Collects a project's errors and warnings, so that all of them are reported at once. Duplicates are dropped. */
export class Diagnostics {
  readonly #errors = new Map<string, HeadraceError>();
  readonly #warnings = new Map<string, HeadraceError>();
  /** Assets that failed to compile. A ref to one of them is not reported as a second error. */
  readonly broken = new Set<string>();
  /** Set when a file could not be loaded. An unknown name might then be one of its assets. */
  someUnread = false;

  /** `at` is used where the error has no location of its own. */
  add(error: unknown, at?: SourceLocation): void {
    if (error instanceof ProjectError) return error.faults.forEach((fault) => this.add(fault, at));
    const fault = error instanceof HeadraceError ? error : new UsageError(messageOf(error));
    fault.at ??= at;
    this.#errors.set(describeError(fault), fault);
  }

  /** Records what `read` throws and returns undefined, so that the rest of the project is still read. */
  attempt<T>(at: SourceLocation, read: () => T): T | undefined {
    try {
      return read();
    } catch (error) {
      this.add(error, at);
      return undefined;
    }
  }

  addWarning(warning: HeadraceError): void {
    this.#warnings.set(describeError(warning), warning);
  }

  warn(message: string, at: SourceLocation, fix?: string): void {
    this.addWarning(new HeadraceError(message, { at, fix }));
  }

  get warnings(): HeadraceError[] {
    return [...this.#warnings.values()];
  }

  throwIfAny(): void {
    if (this.#errors.size > 0) throw new ProjectError([...this.#errors.values()]);
  }
}
