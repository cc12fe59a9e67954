// What the author meant to be part of the project, and what Headrace does not read.
import { readdirSync } from "node:fs";
import { basename } from "node:path";
import { uncompiledDefinitions } from "./definition.ts";
import { listFiles, locationInProject } from "./modules.ts";
import { Overlooked } from "./overlooked.ts";

/** Assets that a file of `assets/` declares, and that neither a file exports nor another asset is made of. */
export function unexportedAssets(root: string, known: ReadonlySet<string>): Overlooked[] {
  return uncompiledDefinitions().flatMap(({ name, declaredAt }) => {
    const at = typeof name === "string" && known.has(name) ? undefined : locationInProject(root, declaredAt);
    if (!at?.file.startsWith("assets/")) return [];
    const message = `${name ?? "an asset"} is declared in ${at.file}, but is not exported`;
    return new Overlooked(message, [name], at, "export it, by itself or in an array");
  });
}

const AS_DBT = "or add a dbt_project.yml to run the folder as a dbt project";
const PROPERTIES = /^(models|sources|seeds|snapshots|exposures|unit_tests)\s*:/m;

/** The files of a native project that lie where dbt, and not Headrace, would look for them. */
export function misplacedFiles(root: string): Overlooked[] {
  const found: Overlooked[] = [];
  const top = readdirSync(root);
  const filesIn = (folder: string): string[] => top.includes(folder) ? listFiles(root, folder, "") : [];
  const elsewhere = ["models", "model", "snapshots"].map((folder) => [folder, filesIn(folder)] as const);
  for (const [folder, files] of elsewhere) {
    const models = files.filter((file) => file.endsWith(".sql"));
    if (models.length === 0) continue;
    const names = models.map((file) => basename(file, ".sql"));
    const message = `the models in ${folder}/ are not read`;
    found.push(new Overlooked(message, names, { file: models[0] }, `move them to sql/, ${AS_DBT}`));
  }
  for (
    const file of [
      ...top,
      ...["sql", "checks", "assets"].flatMap(filesIn),
      ...elsewhere.flatMap(([, all]) => all),
    ]
  ) {
    if (!/\.ya?ml$/.test(file) || !hasDbtProperties(`${root}/${file}`)) continue;
    const fix = `declare checks and descriptions in each model's config() and sources in assets/, ${AS_DBT}`;
    found.push(new Overlooked(`${file} is not read, so its tests do not run`, [], { file }, fix));
  }
  return found;
}

function hasDbtProperties(path: string): boolean {
  try {
    return basename(path).startsWith("schema.") || PROPERTIES.test(Deno.readTextFileSync(path));
  } catch {
    // What cannot be read is not worth a warning about where it lies.
    return false;
  }
}
