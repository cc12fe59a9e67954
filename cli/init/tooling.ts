import { readdirSync, readFileSync } from "node:fs";
import { isAbsolute, join, relative, sep } from "node:path";
import { pathToFileURL } from "node:url";
import { IN_NODE_MODULES, installedImports, ROOT } from "../self.ts";
import type { Files } from "./templates.ts";

/** The files that define the project's `deno task`s and map its imports to this copy of Headrace. */
export function toolingFiles(folder: string): Files {
  const commands = new Set(readdirSync(join(ROOT, "cli/commands")).map((file) => file.split(".")[0]).sort());
  commands.delete("init");
  const tasks = Object.fromEntries([...commands].map((name) => [name, `deno run -A headrace/cli ${name}`]));
  const config = {
    ...resolution(folder),
    tasks: { ...tasks, test: "deno test -A --no-check" },
    exclude: [".headrace"],
  };
  const files: Files = new Map([
    ["deno.json", `${JSON.stringify(config, null, 2)}\n`],
    [".gitignore", ".headrace/\n.env\nnode_modules/\n"],
  ]);
  // The project starts from the versions that Headrace was tested with.
  return IN_NODE_MODULES ? files : files.set("deno.lock", readFileSync(join(ROOT, "deno.lock")));
}

function resolution(folder: string): object {
  if (IN_NODE_MODULES) {
    const imports = Object.entries(installedImports()).map(([name, path]) => [name, reference(folder, path)]);
    return { nodeModulesDir: "manual", imports: Object.fromEntries(imports) };
  }
  const { kysely } = JSON.parse(readFileSync(join(ROOT, "deno.json"), "utf8")).imports;
  return { nodeModulesDir: "none", links: [reference(folder, ROOT)], imports: { kysely } };
}

/**
 * The path to Headrace. It is relative if the two are likely to move together, as when the project is beside Headrace
 * or in the folder that installed it.
 */
function reference(folder: string, path: string): string {
  const way = relative(folder, path).replaceAll(sep, "/");
  const together = IN_NODE_MODULES ? /^(\.\.\/)*node_modules\//.test(way) : !way.startsWith("../../../");
  if (!together || isAbsolute(way) || /[#?%]/.test(way)) return pathToFileURL(path).href;
  return way.startsWith("..") ? way : `./${way}`;
}
