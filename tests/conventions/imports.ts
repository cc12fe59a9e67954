import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { CHECKOUT } from "../support/project.ts";

/** The TypeScript files of a folder, or the one file. */
export function sourcesIn(name) {
  if (!existsSync(join(CHECKOUT, name))) throw new Error(`${name} does not exist`);
  if (name.endsWith(".ts")) return [name];
  return readdirSync(join(CHECKOUT, name), { recursive: true }).filter((file) => file.endsWith(".ts"))
    .map((file) => `${name}/${file}`);
}

/** Every import of a file, of types and dynamic ones too. `eager` ones run as soon as the file is loaded. */
export function importsOf(file) {
  const text = readFileSync(join(CHECKOUT, file), "utf8");
  const statements = /^(?:import|export)( type)?\s(?:[^;"]*?from )?"([^"]+)";|\bimport\(\s*"([^"]+)"/gm;
  return [...text.matchAll(statements)].map(([, type, fixed, dynamic]) => {
    const specifier = fixed ?? dynamic;
    const target = specifier.startsWith(".") ? relative(CHECKOUT, join(CHECKOUT, dirname(file), specifier)) : specifier;
    return { target, local: specifier.startsWith("."), eager: !type && !dynamic };
  });
}
