import { readFileSync, statSync } from "node:fs";
import { findPackageJSON, isBuiltin } from "node:module";
import { dirname, join, resolve, sep } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { filesReachedFrom, insideProject } from "./modules.ts";

// Anchored to the start of a statement, so that SQL's `from "orders"` and most comments do not match.
const STATIC_IMPORT =
  /(?:^|;)\s*(?:import|export)\b(?!\s+type\s+(?!from\b))\s*(?:(?:[\w$*,\s]|\{[^{}]*\})*?\bfrom\s*)?["']([^"'\n]+)["']/gm;
const DYNAMIC_IMPORT = /\b(?:import|require)\s*\(\s*["']([^"'\n]+)["']/g;
const NO_PACKAGE = /^(\.|\/|(npm:)?headrace([/@]|$)|(?!npm:)[a-z]+:)/;

/**
 * The npm packages that `files` import, each as `name@version`, in order. `files` maps paths to their text. Deno is
 * asked what each import resolves to, so import maps, node_modules and lockfiles all count as they do when it runs.
 */
export function importedPackages(root: string, files: ReadonlyMap<string, string>): string[] {
  const packages = new Set<string>();
  const reached = new Map(files);
  for (const [path, text] of reached) {
    for (const [, specifier] of [...text.matchAll(STATIC_IMPORT), ...text.matchAll(DYNAMIC_IMPORT)]) {
      if (NO_PACKAGE.test(specifier) || isBuiltin(specifier)) continue;
      const target = attempt(() => fileURLToPath(import.meta.resolve(specifier)));
      const aliased = target && !specifier.startsWith("npm:") && insideProject(root, target);
      if (aliased) filesReachedFrom(root, aliased).forEach((source, file) => reached.set(file, source));
      else packages.add(packageOf(root, specifier, path, target));
    }
  }
  packages.delete("");
  return [...packages].sort();
}

/** Empty for an import that leads to no package. */
function packageOf(root: string, specifier: string, importer: string, target: string | undefined): string {
  // findPackageJSON resolves from the importing file, but does not take "npm:".
  const found = attempt(() => findPackageJSON(specifier, pathToFileURL(importer))) ?? target;
  if (!found) return "";
  // A package's subfolder may have a package.json with no version. The project's own, or one above it, is no package.
  for (let folder = dirname(found); !holds(folder, root); folder = dirname(folder)) {
    const manifest = join(folder, "package.json");
    if (!statSync(manifest, { throwIfNoEntry: false })) continue;
    const { name, version } = JSON.parse(readFileSync(manifest, "utf8"));
    if (name && version) return name === "headrace" ? "" : `${name}@${version}`;
  }
  return "";
}

function holds(folder: string, root: string): boolean {
  return folder === dirname(folder) || (resolve(root) + sep).startsWith(folder + sep);
}

/** An import that does not resolve is text that only looks like one, or fails with Deno's own error when it runs. */
function attempt<T>(resolveImport: () => T): T | undefined {
  try {
    return resolveImport();
  } catch {
    return undefined;
  }
}
