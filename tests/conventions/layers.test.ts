import assert from "node:assert/strict";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT } from "../support/project.ts";
import { importsOf, sourcesIn } from "./imports.ts";

const foldersIn = (name) => readdirSync(join(CHECKOUT, name)).map((folder) => `${name}/${folder}`);

/** From the top. A part may import itself and the parts on lower lines, and not those beside it. */
const LAYERS = [
  ["bin"],
  ["cli"],
  ["ui"],
  ["mod.ts"],
  ["api", "testing"],
  ["open.ts"],
  ["dbt"],
  [...foldersIn("connectors").filter((name) => name !== "connectors/kit"), ...foldersIn("warehouses")],
  ["connectors/kit"],
  ["clients"],
  ["engine/schedule", "engine/verify", "engine/report"],
  ...["run", "write", "plan", "analysis", "project", "state", "graph", "sql", "warehouse", "table", "base"]
    .map((name) => [`engine/${name}`]),
];
const FILES = LAYERS.flat().flatMap(sourcesIn);
const partOf = (file) => LAYERS.flat().find((part) => file === part || file.startsWith(`${part}/`));
const levelOf = (file) => LAYERS.findIndex((parts) => parts.includes(partOf(file)));
const localImports = (file) => importsOf(file).filter(({ local }) => local).map(({ target }) => target);

Deno.test("imports point down the layers, never up or sideways", () => {
  assert.deepEqual(sourcesIn("engine").filter((file) => !partOf(file)), []);
  const wrong = FILES.flatMap((file) =>
    importsOf(file)
      .filter(({ target, local }) =>
        local ? partOf(target) !== partOf(file) && levelOf(target) <= levelOf(file) : target === "headrace"
      )
      .map(({ target }) => `${file} -> ${target}`)
  );
  assert.deepEqual(wrong, []);
});

Deno.test("no files import each other in a circle", () => {
  const [done, cycles] = [new Set(), []];
  const visit = (file, path) => {
    if (path.includes(file)) return cycles.push([...path.slice(path.indexOf(file)), file].join(" -> "));
    if (done.has(file)) return;
    for (const target of new Set(localImports(file))) visit(target, [...path, file]);
    done.add(file);
  };
  for (const file of FILES) visit(file, []);
  assert.deepEqual(cycles, []);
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
