import { Environment } from "minijinja-js";
import { messageOf, ProjectError, type SourceLocation, UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";

export type TemplateFunction = (args: unknown[], keywords: Record<string, unknown>) => unknown;

export interface MacroFile {
  file: string;
  text: string;
}

const MACROS = "<macros>";

/** Renders Jinja with strict names, with every macro in reach, and turns its errors into faults with file and line. */
export class Jinja {
  readonly #environment = new Environment();
  readonly #globals = new Set<string>();
  readonly #macros: string[] = [];
  readonly #macroFiles: { file: string; firstLine: number }[] = [];
  #thrown: unknown[] = [];

  constructor() {
    this.#environment.undefinedBehavior = "strict";
    this.#environment.enablePyCompat();
  }

  setValue(name: string, value: unknown): void {
    this.#globals.add(name);
    this.#environment.addGlobal(name, value);
  }

  /** A dict in last place is taken as keyword arguments, since that is how they arrive. */
  setFunction(name: string, call: TemplateFunction): void {
    this.setValue(name, (...given: unknown[]) => {
      const args = given.map(fromJinja);
      const keywords = given.at(-1) instanceof Map ? args.pop() as Record<string, unknown> : {};
      try {
        return call(args, keywords);
      } catch (error) {
        // An exception that crossed into the template engine would leave it unusable.
        this.#thrown.push(error);
        return "";
      }
    });
  }

  /** All files become one template, so that macros can call each other across files. */
  setMacros(files: readonly MacroFile[]): void {
    const diagnostics: UsageError[] = [];
    let text = "";
    for (const macro of files) {
      try {
        this.#environment.addTemplate(macro.file, macro.text);
      } catch (error) {
        diagnostics.push(this.#fault(error, macro.file));
        continue;
      }
      this.#macroFiles.push({ file: macro.file, firstLine: text.split("\n").length });
      this.#macros.push(...[...macro.text.matchAll(/\{%[-+]?\s*macro\s+(\w+)/g)].map(([, name]) => name));
      text += `${macro.text}\n`;
    }
    this.#environment.addTemplate(MACROS, text);
    if (diagnostics.length > 0) throw new ProjectError(diagnostics);
  }

  render(file: string, source: string, values: Record<string, unknown> = {}): string {
    if (!source.includes("{")) return source;
    const used = this.#macros.filter((name) => source.includes(name));
    // On the first line, so that line numbers stay the author's.
    const imports = used.length > 0 ? `{% from "${MACROS}" import ${used.join(", ")} %}` : "";
    this.#thrown = [];
    let text = "";
    try {
      text = this.#environment.renderNamedStr(file, imports + source, values);
    } catch (error) {
      if (this.#thrown.length === 0) throw this.#fault(error, file, source);
    }
    if (this.#thrown.length === 0) return text;
    throw new ProjectError(this.#thrown.flatMap((error) => {
      if (error instanceof ProjectError) return error.faults;
      return error instanceof UsageError ? error : new UsageError(messageOf(error));
    }));
  }

  #fault(error: unknown, file: string, source = ""): UsageError {
    const [, reason, name, line] = /^(.*?)(?: \(in (.+):(\d+)\))?$/m.exec(messageOf(error))!;
    const at = line ? this.#placeOf(name, Number(line)) : { file };
    const unknown = /unknown function: (\w+)/.exec(reason)?.[1];
    const undefinedIn = /^undefined value/.test(reason) && at.file === file && source.split("\n")[at.line! - 1];
    return new UsageError(`the template ${file} cannot be rendered: ${reason}`, {
      at,
      fix: unknown
        ? didYouMean(unknown, [...this.#globals, ...this.#macros]) ?? "define it as a macro in macros/"
        : undefinedIn
        ? `a name in this line is not defined: ${undefinedIn.trim()}`
        : undefined,
    });
  }

  #placeOf(template: string, line: number): SourceLocation {
    const macro = template === MACROS && this.#macroFiles.findLast(({ firstLine }) => firstLine <= line);
    return macro ? { file: macro.file, line: line - macro.firstLine + 1 } : { file: template, line };
  }
}

function fromJinja(value: unknown): unknown {
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, item]) => [key, fromJinja(item)]));
  return Array.isArray(value) ? value.map(fromJinja) : value;
}
