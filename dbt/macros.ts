import { digestText } from "../engine/base/digest.ts";
import type { Diagnostics } from "../engine/project/diagnostics.ts";
import { readSource } from "../engine/project/modules.ts";
import { duplicateMacro, type MacroDefinition } from "../engine/project/template/template.ts";
import { parseJinja } from "./jinja.ts";
import type { ProjectFile } from "./project_file.ts";
import { unsupported } from "./unsupported.ts";

/** The macros by which dbt writes tables and runs tests. Headrace does that its own way. */
const INTERNAL = new RegExp(
  "^(?:(\\w+?)__)?(create_(table|view)_as|get_create_(table|view)_as_sql|get_(merge|delete_insert_merge|test)_sql|" +
    "get_incremental_(default|append|merge|delete_insert|insert_overwrite|microbatch)_sql|run_hooks|build_snapshot_table|" +
    "snapshot_(get_time|hash_arguments|merge_sql|staging_table|(check|timestamp)_strategy)|load_csv_rows|create_csv_table)$",
);
const DEFINITION = /\{%[-+]?\s*(macro|test|data_test|materialization)\s+(\w+)([^%]*)/g;

/** The macros of one package. A generic test `x` is the macro `test_x`. */
export class Macros {
  /** The materializations that it defines for this adapter. */
  readonly materializations = new Set<string>();
  readonly sources: string[] = [];
  readonly #parsed = new Map<string, MacroDefinition>();
  /** A package has many files that nothing calls, so each is parsed when a name in it is first asked for. */
  readonly #unparsed = new Map<string, (() => void)[]>();

  constructor(readonly project: ProjectFile, private readonly adapters: readonly string[], diagnostics: Diagnostics) {
    const folders = [...project.folders("macro"), ...project.folders("test").map((folder) => `${folder}/generic`)];
    for (const { file } of project.files(folders, ".sql")) {
      diagnostics.attempt({ file }, () => this.#index(file, readSource(project.root, file), diagnostics));
    }
  }

  #index(file: string, source: string, diagnostics: Diagnostics): void {
    this.sources.push(source);
    let isParsed = false;
    const parse = (): void => {
      if (isParsed) return;
      for (const block of parseJinja(source, { file, line: 1 }).definitions) {
        if (block.isNested || block.kind === "materialization") continue;
        const name = block.kind.endsWith("test") ? `test_${block.name}` : block.name;
        const twin = this.#parsed.get(name);
        if (twin) diagnostics.add(duplicateMacro(name, block.at, twin.at));
        else this.#parsed.set(name, block);
      }
      isParsed = true;
    };
    for (const [, kind, written, rest] of source.matchAll(DEFINITION)) {
      const name = kind.endsWith("test") ? `test_${written}` : written;
      if (kind !== "materialization") this.#unparsed.set(name, [...this.#unparsed.get(name) ?? [], parse]);
      else if (/\bdefault\b/.test(rest) || this.adapters.some((one) => rest.includes(one))) {
        this.materializations.add(name);
      }
    }
    if (!this.project.base) parse();
  }

  get(name: string): MacroDefinition | undefined {
    for (const parse of this.#unparsed.get(name) ?? []) parse();
    return this.#parsed.get(name);
  }

  names(): string[] {
    return [...this.#unparsed.keys()];
  }

  get version(): string {
    return digestText(this.sources.join("\0"));
  }

  /** Reports the macros that dbt would call in place of its own. Those of a package count only through `dispatch`. */
  inspect(diagnostics: Diagnostics): void {
    for (const name of this.names()) {
      const [found, prefix] = INTERNAL.exec(name) ?? [];
      const applies = prefix ? ["default", ...this.adapters].includes(prefix) : !this.project.base;
      const macro = found && applies && this.get(name);
      if (macro) diagnostics.add(unsupported(`replacing dbt's own macro ${name}`, macro.at));
    }
  }
}

const DOCS_BLOCK = /\{%[-+]?\s*docs\s+(\w+)\s*[-+]?%\}([^]*?)\{%[-+]?\s*enddocs\s*[-+]?%\}/g;

/** The texts of the `{% docs %}` blocks by name. */
export function readDocs(project: ProjectFile, diagnostics: Diagnostics): Map<string, string> {
  return new Map(
    project.files(project.folders("docs"), ".md").flatMap(({ file }) => {
      const text = diagnostics.attempt({ file }, () => readSource(project.root, file)) ?? "";
      return [...text.matchAll(DOCS_BLOCK)].map(([, name, body]): [string, string] => [
        name,
        body.replace(/\{%-?\s*(end)?raw\s*-?%\}/g, "").trim(),
      ]);
    }),
  );
}
