// The launcher imports this under Node too, so it uses nothing of Deno's.
import { existsSync, readFileSync, realpathSync } from "node:fs";
import { extname, join, resolve, sep } from "node:path";
import process from "node:process";
import { fileURLToPath, pathToFileURL } from "node:url";

/** This copy of Headrace: a checkout, or a package's dist/, which has the same layout. */
export const ROOT: string = resolve(fileURLToPath(new URL("..", import.meta.url)));

/** In node_modules, the dependencies are installed beside Headrace. Elsewhere, Deno fetches them from its deno.json. */
export const IN_NODE_MODULES: boolean = ROOT.split(sep).includes("node_modules");

/** The path of one of this copy's modules, which are TypeScript in a checkout and JavaScript in a package. */
export function ownModule(name: string): string {
  return join(ROOT, name + extname(import.meta.url));
}

/** The files that a project's imports must be mapped to, when this copy is in a node_modules. */
export function installedImports(): Record<string, string> {
  return {
    "headrace": ownModule("mod"),
    "headrace/cli": ownModule("cli/main"),
    "kysely": fileURLToPath(import.meta.resolve("kysely")),
  };
}

/** Deno's arguments for starting this CLI so that the project named in `args` resolves "headrace" to this copy. */
export function ownCommand(args: readonly string[] = process.argv.slice(2)): string[] {
  return ["run", "-A", ...resolutionFlags(projectNamedBy(args)), ownModule("cli/main")];
}

function projectNamedBy(args: readonly string[]): string {
  const index = args.findLastIndex((arg) => /^--project(=|$)/.test(arg));
  return resolve(index < 0 ? "." : args[index].slice("--project=".length) || args[index + 1] || ".");
}

function resolutionFlags(project: string): string[] {
  // The project's own configuration also maps whatever else its assets import.
  if (usesThisCopy(project)) return ["--config", join(project, "deno.json")];
  if (!IN_NODE_MODULES) return ["--config", join(ROOT, "deno.json")];
  const imports = Object.entries(installedImports()).map(([name, path]) => [name, pathToFileURL(path).href]);
  const map = encodeURIComponent(JSON.stringify({ imports: Object.fromEntries(imports) }));
  return ["--no-config", "--node-modules-dir=manual", `--import-map=data:application/json,${map}`];
}

/** Whether the project's deno.json points to this copy, in either of the two forms that `init` writes. */
function usesThisCopy(project: string): boolean {
  try {
    const { links = [], imports = {} } = JSON.parse(readFileSync(join(project, "deno.json"), "utf8"));
    const leadsTo = (target: string, reference = "."): boolean => {
      const path = fileURLToPath(new URL(reference, pathToFileURL(project + sep)));
      return existsSync(path) && realpathSync(path) === target;
    };
    return IN_NODE_MODULES
      ? leadsTo(ownModule("mod"), imports.headrace)
      : links.some((link: string) => leadsTo(ROOT, link));
  } catch {
    // There is no deno.json, or `init` did not write it.
    return false;
  }
}
