import { existsSync } from "node:fs";
import { join, posix } from "node:path";
import picomatch from "picomatch";
import { keepSecret, UsageError } from "../engine/base/errors.ts";
import type { Environment } from "../engine/base/env.ts";
import { listFiles, readSource } from "../engine/project/modules.ts";
import { GLOBALS } from "./globals.ts";
import type { Globals } from "../engine/project/template/scope.ts";
import { type Callable, fail, itemsOf, own, str, type Value, withNames } from "../engine/project/template/values.ts";
import { readYaml, type YamlNode } from "./yaml.ts";
import type { Diagnostics } from "../engine/project/diagnostics.ts";
import { ignored, unsupported } from "./unsupported.ts";

export const PROJECT_FILE = "dbt_project.yml";

const DEFAULT_FOLDERS = {
  model: "models",
  seed: "seeds",
  snapshot: "snapshots",
  test: "tests",
  macro: "macros",
  analysis: "analyses",
};
export type FolderKind = keyof typeof DEFAULT_FOLDERS;

const KNOWN_KEYS = new Set(
  ("name version config-version profile vars models seeds snapshots sources tests data_tests require-dbt-version " +
    "target-path log-path clean-targets packages-install-path quoting flags dbt-cloud docs-paths").split(" "),
);

export interface ProjectPath {
  file: string;
  /** The folders between the configured path and the file, by which folder configs apply. */
  folders: string[];
  stem: string;
}

export class UnsetVariable extends UsageError {}

/** dbt's `env_var`. As with `env()`, the value is masked in every message from then on. */
export function envVar(environment: Environment, allowSecrets: boolean): Callable {
  return withNames("var default", (given, otherwise) => {
    const name = str(given);
    if (!allowSecrets && name.startsWith("DBT_ENV_SECRET")) {
      fail(`${name} is a secret, which only profiles.yml may read`);
    }
    const value = environment.get(name) ?? Deno.env.get(name);
    if (value !== undefined) keepSecret(value);
    else if (otherwise === undefined) {
      throw new UnsetVariable(`the variable ${name} is not set`, { fix: "set it in the environment or in .env" });
    }
    return value ?? otherwise;
  });
}

/** `dbt_project.yml`, and the files to which it points. */
export class ProjectFile {
  readonly entry: YamlNode;
  readonly name: string;
  readonly globals: Globals;
  readonly vars: ReadonlyMap<string, Value>;
  readonly #isIgnored: (file: string) => boolean;

  constructor(readonly root: string, environment: Environment) {
    const known: Record<string, Value> = { ...GLOBALS, env_var: envVar(environment, false) };
    this.globals = (name) => own(known, name);
    this.entry = readYaml(root, PROJECT_FILE);
    this.name = this.entry.requiredText("name", this.globals);
    const vars = this.entry.get("vars");
    const fields = [...vars?.fields ?? [], ...vars?.get(this.name)?.fields ?? []];
    this.vars = new Map(fields.map(([name, { value }]) => [name, value]));
    this.#isIgnored = ignoredBy(existsSync(join(root, ".dbtignore")) ? readSource(root, ".dbtignore") : "");
  }

  folders(kind: FolderKind | "docs"): string[] {
    const given = this.entry.get(`${kind}-paths`)?.rendered(this.globals);
    if (given === undefined) return kind === "docs" ? this.allFolders() : [DEFAULT_FOLDERS[kind]];
    return (typeof given === "string" ? [given] : itemsOf(given)).map((path) => posix.join(str(path), "."));
  }

  allFolders(): string[] {
    return [...new Set(Object.keys(DEFAULT_FOLDERS).flatMap((kind) => this.folders(kind as FolderKind)))];
  }

  /** The folders between a configured path and this file in it. */
  foldersOf(file: string): string[] {
    const top = this.allFolders().find((folder) => file.startsWith(`${folder}/`));
    return file.slice(top ? top.length + 1 : 0).split("/").slice(0, -1);
  }

  files(folders: readonly string[], ...endings: string[]): ProjectPath[] {
    const paths = folders.flatMap((folder) =>
      endings.flatMap((ending) =>
        listFiles(this.root, folder, ending).map((file) => {
          const parts = file.slice(folder.length + 1, -ending.length).split("/");
          return { file: posix.normalize(file), folders: parts.slice(0, -1), stem: parts.at(-1)! };
        })
      )
    );
    return [...new Map(paths.map((path) => [path.file, path])).values()].filter(({ file }) => !this.#isIgnored(file));
  }

  /** Reports the project-wide settings that Headrace lacks, and returns the names of its packages. */
  inspect(diagnostics: Diagnostics): string[] {
    for (const [key, { at, value }] of this.entry.fields) {
      if (KNOWN_KEYS.has(key) || value === null || (Array.isArray(value) && value.length === 0)) continue;
      if (key.startsWith("on-run-")) {
        diagnostics.add(unsupported(`${key} hooks`, at, "run their statements outside Headrace"));
      } else if (!Object.hasOwn(DEFAULT_FOLDERS, key.replace(/-paths$/, ""))) {
        diagnostics.addWarning(ignored(`"${key}"`, at));
      }
    }
    for (const { file, stem } of this.files(this.folders("analysis"), ".sql")) {
      diagnostics.addWarning(ignored(`the analysis ${stem}`, { file, line: 1 }));
    }
    for (const folder of ["sql", "checks"]) {
      const isDbts = (file: string): boolean => this.allFolders().some((path) => file.startsWith(`${path}/`));
      const stray = this.files([folder], ".sql").find(({ file }) => !isDbts(file));
      if (stray) {
        diagnostics.addWarning(
          ignored(`${folder}/ in a dbt project`, { file: stray.file, line: 1 }, "move it into dbt's paths"),
        );
      }
    }
    const optional = (file: string): YamlNode[] =>
      existsSync(join(this.root, file))
        ? [diagnostics.attempt({ file }, () => readYaml(this.root, file)) ?? []].flat()
        : [];
    for (const { at } of optional("selectors.yml")) {
      diagnostics.addWarning(ignored("selectors", at, "select on the command line"));
    }
    const packages = ["packages.yml", "dependencies.yml"].flatMap(optional).flatMap((entry) => entry.list("packages"));
    return packages.map((entry) => {
      // Only the last part, since a git address may hold a token.
      const address = str(entry.get("package", "git", "local", "private", "name")?.value ?? "");
      const name = posix.basename(address, ".git").replaceAll("-", "_");
      diagnostics.addWarning(
        ignored(`the package ${name}: its models are not built, and its macros cannot be called`, entry.at),
      );
      return name;
    });
  }
}

/** The patterns are those of .gitignore: the last one that matches decides. */
function ignoredBy(text: string): (file: string) => boolean {
  const rules = text.split("\n").map((line) => line.trim()).filter((line) => /^[^#]/.test(line)).map((line) => {
    const path = line.replace(/^!/, "").replace(/\/$/, "");
    const glob = path.includes("/") ? path.replace(/^\//, "") : `**/${path}`;
    return { ignores: !line.startsWith("!"), matches: picomatch([glob, `${glob}/**`]) };
  });
  return (file) => rules.findLast(({ matches }) => matches(file))?.ignores ?? false;
}
