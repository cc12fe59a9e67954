import { readSource } from "../engine/project/modules.ts";
import { duplicateMacro, type MacroDefinition } from "../engine/project/template/template.ts";
import { parseJinja } from "./jinja.ts";
import type { ProjectFile } from "./project_file.ts";
import type { Diagnostics } from "../engine/project/diagnostics.ts";
import { ignored, unsupported } from "./unsupported.ts";

/** The macros by which dbt writes tables and runs tests. Headrace does that its own way. */
const INTERNAL = new RegExp(
  "^(\\w+?__)?(create_(table|view)_as|get_create_(table|view)_as_sql|get_(merge|delete_insert_merge|test)_sql|" +
    "get_incremental_\\w+_sql|get_where_subquery|snapshot_(get_time|hash_arguments|merge_sql|(check|timestamp)_strategy)|" +
    "load_csv_rows|create_csv_table)$",
);
const MATERIALIZATIONS = ["view", "table", "incremental", "snapshot", "seed", "test"];

/** The project's macros by name. A generic test `x` is the macro `test_x`. */
export function readMacros(project: ProjectFile, diagnostics: Diagnostics): Map<string, MacroDefinition> {
  const macros = new Map<string, MacroDefinition>();
  const folders = [...project.folders("macro"), ...project.folders("test").map((folder) => `${folder}/generic`)];
  for (const { file } of project.files(folders, ".sql")) {
    const template = diagnostics.attempt({ file }, () => parseJinja(readSource(project.root, file), { file, line: 1 }));
    for (const block of template?.definitions ?? []) {
      const { kind, at } = block;
      const name = kind.endsWith("test") ? `test_${block.name}` : block.name;
      const twin = macros.get(name);
      if (kind === "materialization" ? MATERIALIZATIONS.includes(name) : INTERNAL.test(name)) {
        diagnostics.add(unsupported(`replacing dbt's own ${kind} ${name}`, at));
      } else if (kind === "materialization") diagnostics.addWarning(ignored(`the materialization ${name}`, at));
      else if (twin) diagnostics.add(duplicateMacro(name, at, twin.at));
      else macros.set(name, block);
    }
  }
  return macros;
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
