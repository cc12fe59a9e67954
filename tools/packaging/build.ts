// Writes dist/, which has the checkout's layout in JavaScript: Deno strips no types inside a node_modules.
import { chmodSync, cpSync, globSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { basename, dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import "kysely";
import "zod";
import { templateSources } from "../../cli/init/templates.ts";
import { ROOT } from "../../cli/self.ts";

// Not in deno.json, since `deno task` downloads all that is there before it runs anything.
const COMPILER = "npm:typescript@6.0.3/tsc";
/**
 * The compiler follows imports from these, dynamic ones too, and so reaches the engine, the connectors, dbt/ and
 * clients/. Commands, the worker and the page are listed because they are loaded by file name.
 */
const ENTRIES = ["mod.ts", "headrace.config.ts", "bin/*.ts", "cli/**/*.ts", "ui/**/*.ts"];
/** The libraries whose types are part of the public ones. They are imported above so that Deno fetches them. */
const TYPED_BY = ["zod", "kysely"];

export const DIST: string = join(ROOT, "dist");

export function build(): void {
  rmSync(DIST, { recursive: true, force: true });
  mkdirSync(DIST);
  compile();
  linkDeclarations();
  for (const file of [...templateSources(), ...globSync("ui/page/*.css", { cwd: ROOT }), "deno.lock"]) {
    cpSync(join(ROOT, file), join(DIST, file));
  }
  writeDenoConfig();
  chmodSync(join(DIST, "bin/headrace.js"), 0o755);
}

function compile(): void {
  const config = join(DIST, "tsconfig.json");
  const paths = TYPED_BY.map((name) => [name, [fileURLToPath(import.meta.resolve(name)).replace(/js$/, "d.ts")]]);
  const compilerOptions = {
    target: "esnext",
    module: "preserve",
    strict: true,
    noCheck: true,
    declaration: true,
    rewriteRelativeImportExtensions: true,
    rootDir: ROOT,
    outDir: DIST,
    types: [],
    paths: { ...Object.fromEntries(paths), headrace: [join(ROOT, "mod.ts")] },
  };
  writeFileSync(config, JSON.stringify({ compilerOptions, include: ENTRIES.map((entry) => `../${entry}`) }));
  deno("run", "-A", "--quiet", "--no-config", "--no-lock", "--node-modules-dir=none", COMPILER, "--project", config);
  rmSync(config);
}

/** Keeps the declarations that mod.d.ts reaches. Outside a node_modules, Deno finds one only if its module names it. */
function linkDeclarations(): void {
  const reached = new Set([join(DIST, "mod.d.ts")]);
  for (const path of reached) {
    const text = readFileSync(path, "utf8").replace(/"(\.\.?\/[^"]+)\.ts"/g, (_, module: string) => {
      reached.add(join(dirname(path), `${module}.d.ts`));
      return `"${module}.js"`;
    });
    writeFileSync(path, text);
    const script = path.replace(/\.d\.ts$/, ".js");
    writeFileSync(script, `/* @ts-self-types="./${basename(path)}" */ ${readFileSync(script, "utf8")}`);
  }
  for (const file of globSync("**/*.d.ts", { cwd: DIST })) if (!reached.has(join(DIST, file))) rmSync(join(DIST, file));
}

/** Writes deno.json and deno.lock, with which an unpacked tarball runs as a checkout does. */
function writeDenoConfig(): void {
  const { name, version, dependencies } = JSON.parse(readFileSync(join(ROOT, "package.json"), "utf8"));
  const imports = Object.entries(dependencies).map(([library, pin]) => [library, `npm:${library}@${pin}`]);
  const config = {
    name,
    version,
    exports: { ".": "./mod.js", "./cli": "./cli/main.js" },
    nodeModulesDir: "none",
    imports: { headrace: "./mod.js", ...Object.fromEntries(imports) },
  };
  writeFileSync(join(DIST, "deno.json"), `${JSON.stringify(config, null, 2)}\n`);
  deno("install", "--quiet", "--lockfile-only", "--config", join(DIST, "deno.json"));
}

function deno(...args: string[]): void {
  const { success } = new Deno.Command(Deno.execPath(), { args, stdout: "inherit", stderr: "inherit" }).outputSync();
  if (!success) throw new Error(`deno ${args.join(" ")} failed`);
}

if (import.meta.main) build();
