// npm runs this under Node before it packs, and when it installs from git. The build itself needs Deno.
import { spawnSync } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import process from "node:process";

const { optionalDependencies } = JSON.parse(readFileSync("package.json", "utf8"));
const installed = Object.keys(optionalDependencies)
  .map((name) => `node_modules/${name}/${process.platform === "win32" ? "deno.exe" : "deno"}`).filter(existsSync);
const build = ["run", "-A", "--unstable-npm-lazy-caching", "tools/packaging/build.ts"];

function run(command, args, options) {
  return spawnSync(command, args, { stdio: ["ignore", 2, 2], ...options });
}

let result = run(installed[0] ?? "deno", build);
if (result.error) {
  const deno = `deno@${Object.values(optionalDependencies)[0]}`;
  result = run("npx", ["--yes", deno, ...build], { shell: process.platform === "win32" });
}
process.exit(result.status ?? 1);
