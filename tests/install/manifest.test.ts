import assert from "node:assert/strict";
import { globSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT } from "../support/project.ts";

const read = (file) => readFileSync(join(CHECKOUT, file), "utf8");
const [manifest, config] = [JSON.parse(read("package.json")), JSON.parse(read("deno.json"))];

Deno.test("package.json depends on exactly the libraries that the product imports, at deno.json's versions", () => {
  const sources = globSync("{bin,cli,clients,connectors,dbt,engine,testing,ui,warehouses}/**/*.ts", { cwd: CHECKOUT });
  const imported = sources.flatMap((file) => [...read(file).matchAll(/(?:from |import\()"((?:@[\w-]+\/)?[\w-]+)[/"]/g)])
    .map(([, library]) => library).filter((library) => config.imports[library]?.startsWith("npm:"));
  const pinned = imported.map((library) => [library, config.imports[library].split("@").at(-1)]);
  assert.deepEqual(manifest.dependencies, Object.fromEntries(pinned));
});

Deno.test("the package has the checkout's version, and brings the Deno that is tested", () => {
  assert.equal(manifest.version, config.version);
  const tested = /^DENO_VERSION=(.+)$/m.exec(read(".ci/run"))[1];
  assert.deepEqual([...new Set(Object.values(manifest.optionalDependencies))], [tested]);
});

Deno.test("a checkout's tasks download no compiler and no second Deno", () => {
  const locked = Object.keys(JSON.parse(read("deno.lock")).npm);
  assert.deepEqual(locked.filter((name) => /^(typescript@|deno@|@deno\/)/.test(name)), []);
});
