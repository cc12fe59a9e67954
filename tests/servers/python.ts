import { existsSync, readdirSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { findProgram, installed, runTool } from "./cache.ts";

const UV = "uv==0.13.8";

/** Container images often forbid caching bytecode, which makes every start of a tool seconds slower. */
export const PYTHON_ENV = { PYTHONDONTWRITEBYTECODE: "" };

/** Python 3.13 serves every tool here, and the BigQuery emulator takes no other. */
export function findPython(): string | undefined {
  const chosen = Deno.env.get("HEADRACE_TEST_PYTHON");
  if (chosen) return existsSync(chosen) ? chosen : undefined;

  const versions = join(Deno.env.get("PYENV_ROOT") ?? join(homedir(), ".pyenv"), "versions");
  const version = existsSync(versions) && readdirSync(versions).find((name) => /^3\.13\.\d+$/.test(name));
  // pyenv comes first because its shim on PATH fails unless 3.13 is the selected version.
  return version ? join(versions, version, "bin", "python3") : findProgram("python3.13");
}

/** A virtual environment that holds these requirements. Returns its folder. */
export function pythonEnvironment(
  name: string,
  requirements: readonly string[],
  finish?: (folder: string) => Promise<unknown>,
): Promise<string> {
  return installed(name, requirements, async (folder) => {
    const python = findPython();
    if (!python) throw new Error(`${name} needs Python 3.13: put python3.13 on PATH, or set HEADRACE_TEST_PYTHON`);
    const uv = await installUv(python);
    await runTool(uv, ["venv", "--quiet", "--python", python, folder]);
    await runTool(uv, ["pip", "install", "--quiet", "--python", join(folder, "bin", "python"), ...requirements]);
    await finish?.(folder);
  });
}

/** An old DuckDB, such as BI tools have. Returns the environment's folder. */
export function installOldDuckDB(): Promise<string> {
  return pythonEnvironment("duckdb-1", ["duckdb==1.1.3"]);
}

/** uv installs in seconds what takes pip minutes. */
async function installUv(python: string): Promise<string> {
  const folder = await installed("uv", [UV], async (folder) => {
    await runTool(python, ["-m", "venv", folder]);
    await runTool(join(folder, "bin", "pip"), ["install", "--quiet", UV]);
  });
  return join(folder, "bin", "uv");
}
