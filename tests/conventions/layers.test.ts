import assert from "node:assert/strict";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { CHECKOUT } from "../support/project.ts";

const LAYERS = [["cli", "ui"], ["mod.ts", "open.ts", "testing"], ["dbt"], ["connectors"], ["warehouses"], ["clients"], [
  "engine",
]];
const layerOf = (path) => LAYERS.findIndex((names) => names.includes(path.split("/")[0]));

function sourcesIn(name) {
  if (name.endsWith(".ts")) return [name];
  if (!existsSync(join(CHECKOUT, name))) return [];
  return readdirSync(join(CHECKOUT, name), { recursive: true }).filter((file) => file.endsWith(".ts")).map((file) =>
    `${name}/${file}`
  );
}

function importsOf(file) {
  const text = readFileSync(join(CHECKOUT, file), "utf8");
  const statements = /^(?:import|export)( type)?\s[^;"]*?from "([^"]+)";|\bimport\("([^"]+)"\)/gm;
  return [...text.matchAll(statements)].map(([, type, fixed, dynamic]) => {
    const specifier = fixed ?? dynamic;
    const target = specifier.startsWith(".") ? relative(CHECKOUT, join(CHECKOUT, dirname(file), specifier)) : specifier;
    return { target, local: specifier.startsWith("."), eager: !type && !dynamic };
  });
}

Deno.test("imports point down the layers, never up", () => {
  const files = LAYERS.flat().flatMap(sourcesIn);
  assert.ok(files.length > 100);
  const upward = files.flatMap((file) =>
    importsOf(file).filter(({ target, local }) => local ? layerOf(target) < layerOf(file) : target === "headrace")
      .map(({ target }) => `${file} -> ${target}`)
  );
  assert.deepEqual(upward, []);
});

Deno.test('the bundled project imports only "headrace"', () => {
  const imported = ["assets", "headrace.config.ts"].flatMap(sourcesIn).flatMap(importsOf).map(({ target }) => target);
  assert.deepEqual([...new Set(imported)], ["headrace"]);
});

Deno.test("no driver is loaded before an asset needs it", () => {
  const reached = new Set(["mod.ts", "cli/main.ts", "cli/commands/materialize.ts", "cli/commands/status.ts"]);
  const packages = new Set();
  for (const file of reached) {
    for (const { target, local } of importsOf(file).filter(({ eager }) => eager)) {
      (local ? reached : packages).add(target);
    }
  }
  assert.deepEqual([...packages].filter((name) => !name.startsWith("node:")).sort(), [
    "commander",
    "croner",
    "zod",
  ]);
});
