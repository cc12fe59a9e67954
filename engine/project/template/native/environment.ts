import { messageOf, ProjectError, type SourceLocation, UsageError } from "../../../base/errors.ts";
import { Scope } from "../scope.ts";
import { captured, duplicateMacro, returned } from "../template.ts";
import { call } from "../expressions.ts";
import { defined, fail, UndefinedError, UnknownName, type Value } from "../values.ts";
import { type Library, NativeFile } from "./file.ts";
import { type Escaping, nativeFlavor } from "./flavor.ts";
import { DBT_ADVICE } from "./dbt_advice.ts";
import { GLOBALS } from "./globals.ts";
import { isAbsent, sortedDict, strict, text, unwrapped } from "./values.ts";

/**
 * A function that templates can call, on JavaScript's values: `none` arrives as `undefined`, and a dict as an object.
 * `at` is in the file being rendered. For a call inside a macro, it is where that file calls the macro.
 */
export type TemplateFunction = (args: unknown[], keywords: Record<string, unknown>, at: SourceLocation) => unknown;

export interface MacroFile {
  file: string;
  text: string;
}

/** Renders a project's native templates. Each can call every macro in `macros/` without importing it. */
export class NativeEnvironment {
  readonly #globals = new Scope(() => undefined);
  readonly #macroFiles = new Map<string, NativeFile>();
  readonly #library: Library;
  #macroNames: string[] = [];
  /** The last place from which the file being rendered called a macro. */
  #callSite: SourceLocation = { file: "" };
  #errors: UsageError[] = [];

  constructor() {
    const escaping: Escaping = { format: "none" };
    this.#library = { flavor: nativeFlavor(escaping), escaping, files: this.#macroFiles };
    for (const [name, value] of Object.entries(GLOBALS)) this.#globals.variables.set(name, value);
  }

  setValue(name: string, value: unknown): void {
    this.#globals.variables.set(name, fromJavaScript(value));
  }

  /** For a value that is made of the templates' own values already. */
  setObject(name: string, value: Value): void {
    this.#globals.variables.set(name, value);
  }

  /** If the function throws, rendering goes on, so that all of a file's bad calls are reported at once. */
  setFunction(name: string, run: TemplateFunction): void {
    this.#globals.variables.set(name, (args, keywords, at) => {
      const [given, named] = [
        args.map(strict).map(toJavaScript),
        toJavaScript(sortedDict(keywords)) as Record<string, unknown>,
      ];
      try {
        return fromJavaScript(run(given, named, at.file === this.#callSite.file ? at : this.#callSite));
      } catch (error) {
        this.#errors.push(...errorsIn(error, at));
        return "";
      }
    });
  }

  /** Throws for files that do not parse and for macros of one name. The other macros can still be used. */
  setMacros(files: readonly MacroFile[]): void {
    const errors: UsageError[] = [];
    const scope = this.#globals.inner();
    for (const { file, text } of files) {
      try {
        this.#macroFiles.set(file, new NativeFile(file, text, this.#library));
      } catch (error) {
        errors.push(...errorsIn(error, { file }));
      }
    }
    // Running the files, and not just parsing them, allows one definition in each branch of an `if`.
    for (const macros of this.#macroFiles.values()) {
      try {
        macros.render(scope, []);
      } catch {
        // The same error is thrown again, and reported, when a template uses a macro.
      }
    }
    this.#macroNames = [...this.#macroFiles.values()].flatMap(({ template }) =>
      template.definitions.map(({ name }) => name)
    );
    errors.push(...duplicateMacros(scope));
    if (errors.length > 0) throw new ProjectError(errors);
  }

  render(file: string, source: string): string {
    if (!source.includes("{")) return source;
    this.#callSite = { file, line: 1 };
    this.#errors = [];
    let output = "";
    try {
      const parsed = new NativeFile(file, source, this.#library);
      const scope = this.#macrosFor(file, source).inner();
      output = text(returned(() => captured((_, parts) => parsed.render(scope, parts), scope)));
      this.#errors.push(...duplicateMacros(scope));
    } catch (error) {
      if (error instanceof UndefinedError) {
        const advice = DBT_ADVICE.get(error.value.name);
        error.fix = advice
          ? `only a dbt project has it; here, ${advice}`
          : error.fix ?? "set it, or define it as a macro in macros/";
      }
      // An error that follows a failed call is most likely caused by it.
      if (this.#errors.length === 0) this.#errors.push(...errorsIn(error, { file }));
    }
    if (this.#errors.length > 0) throw new ProjectError(this.#errors);
    return output;
  }

  /**
   * A scope with the macros that `source` mentions. The macro files share their top-level variables with each other, and
   * run afresh for each template, so that no template sees what another did to a namespace.
   */
  #macrosFor(file: string, source: string): Scope {
    const visible = new Scope(this.#globals.find, () => [...this.#globals.names(), ...this.#macroNames]);
    const used = this.#macroNames.filter((name) => source.includes(name));
    if (used.length === 0) return visible;
    const shared = this.#globals.inner();
    for (const macros of this.#macroFiles.values()) macros.render(shared, []);
    for (const name of used.filter((name) => shared.variables.has(name))) {
      visible.variables.set(name, (args, keywords, at) => {
        if (at.file === file) this.#callSite = at;
        return call(shared.variables.get(name)!, args, keywords, at);
      });
    }
    return visible;
  }
}

function duplicateMacros({ macros }: Scope): UsageError[] {
  const first = new Map<string, SourceLocation>();
  return macros.flatMap(({ name, at }) => {
    const earlier = first.get(name) ?? at;
    first.set(name, earlier);
    // A file that is included twice runs the same definition twice.
    return earlier === at ? [] : duplicateMacro(name, at, earlier);
  });
}

function errorsIn(error: unknown, at: SourceLocation): UsageError[] {
  if (error instanceof ProjectError) return [...error.faults];
  const usage = error instanceof UsageError ? error : new UsageError(messageOf(error));
  usage.at ??= at;
  return [usage];
}

function toJavaScript(wrapped: Value): unknown {
  const value = unwrapped(wrapped);
  if (value instanceof UnknownName) defined(value);
  if (isAbsent(value)) return undefined;
  if (Array.isArray(value)) return value.map(toJavaScript);
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, item]) => [text(key), toJavaScript(item)]));
  if (typeof value !== "bigint") return typeof value === "object" || typeof value === "function" ? text(value) : value;
  return Number.isSafeInteger(Number(value))
    ? Number(value)
    : fail(`${value} is too large to pass exactly`, "put it in quotes");
}

function fromJavaScript(value: unknown): Value {
  if (Array.isArray(value)) return value.map(fromJavaScript);
  if (typeof value === "number") return Number.isSafeInteger(value) ? BigInt(value) : value;
  if (typeof value === "string" || typeof value === "boolean" || typeof value === "bigint") return value;
  if (value === undefined || value === null) return null;
  return sortedDict(Object.entries(value).map(([key, item]) => [key, fromJavaScript(item)]));
}
