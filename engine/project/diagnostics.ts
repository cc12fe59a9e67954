import {
  describeError,
  HeadraceError,
  messageOf,
  ProjectError,
  type SourceLocation,
  UsageError,
} from "../base/errors.ts";

export interface RecordedError {
  error: HeadraceError;
  /** What was being read each time that it was found. A macro's error is found in each model that calls it. */
  origins: (SourceLocation | undefined)[];
}

/** Collects a project's errors and warnings, so that all of them are reported at once. Duplicates are dropped. */
export class Diagnostics {
  readonly #errors = new Map<string, RecordedError>();
  readonly #warnings = new Map<string, HeadraceError>();
  /** Assets that failed to compile. A ref to one of them is not reported as a second error. */
  readonly broken = new Map<string, SourceLocation>();
  /** Files that could not be loaded. An unknown name might be one of their assets. */
  readonly unread = new Set<string>();
  /** The assets that read such a name, or whose checks do. */
  readonly needingUnread = new Set<string>();

  /** `at` is used where the error has no location of its own. */
  add(error: unknown, at?: SourceLocation): void {
    if (error instanceof ProjectError) return error.faults.forEach((fault) => this.add(fault, at));
    const fault = error instanceof HeadraceError ? error : new UsageError(messageOf(error));
    fault.at ??= at;
    const text = describeError(fault);
    this.#errors.set(text, { error: fault, origins: [...this.#errors.get(text)?.origins ?? [], at ?? fault.at] });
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

  get errors(): RecordedError[] {
    return [...this.#errors.values()];
  }

  throwIfAny(): void {
    if (this.#errors.size > 0) throw new ProjectError(this.errors.map(({ error }) => error));
  }
}
