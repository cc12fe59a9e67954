import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import { findProgram } from "../servers/cache.ts";
import { findChromium } from "../servers/chromium.ts";
import { findPython } from "../servers/python.ts";

export type Need =
  | "postgres"
  | "mongo"
  | "bigquery"
  | "spark"
  | "gcs"
  | "s3"
  | "chromium"
  | "shells"
  | "dbt"
  | "python"
  | "public-data";

const PYTHON = "install Python 3.13";

const REQUIREMENTS: Record<Need, { isMet(): unknown; remedy: string }> = {
  postgres: { isMet: () => findProgram("npm"), remedy: "install npm" },
  mongo: { isMet: () => findProgram("micromamba"), remedy: "install micromamba" },
  bigquery: { isMet: findPython, remedy: PYTHON },
  spark: {
    isMet: () => findPython() && findProgram("java") && findProgram("mvn"),
    remedy: `${PYTHON}, Java 17 and Maven`,
  },
  dbt: { isMet: findPython, remedy: PYTHON },
  python: { isMet: findPython, remedy: PYTHON },
  gcs: { isMet: () => findProgram("go"), remedy: "install Go" },
  s3: { isMet: () => findProgram("micromamba"), remedy: "install micromamba" },
  shells: { isMet: () => findProgram("micromamba"), remedy: "install micromamba" },
  chromium: { isMet: findChromium, remedy: "install Chromium" },
  "public-data": {
    isMet: () => Deno.env.get("HEADRACE_PUBLIC_DATA") && existsSync(publicData()),
    remedy: "set HEADRACE_PUBLIC_DATA to the folder of public data sets (see docs/testing.md)",
  },
};

/** What to do to meet a need, or undefined if this machine meets it. */
export function remedyFor(need: Need): string | undefined {
  return REQUIREMENTS[need].isMet() ? undefined : REQUIREMENTS[need].remedy;
}

/** Registers a test that is skipped where a need is not met. tests/run.ts reports each such skip. */
export function testNeeding(
  needs: readonly Need[],
  name: string,
  fn: (t: Deno.TestContext) => void | Promise<void>,
): void {
  const unmet = needs.filter(remedyFor);
  const skipLog = Deno.env.get("HEADRACE_TEST_SKIP_LOG");
  if (skipLog) { for (const need of unmet) Deno.writeTextFileSync(skipLog, `${need}\n`, { append: true }); }
  Deno.test({ name, fn, ignore: unmet.length > 0 });
}

/** A path inside the public data. Call it inside a test that needs "public-data". */
export function publicData(...path: string[]): string {
  const folder = Deno.env.get("HEADRACE_PUBLIC_DATA");
  if (!folder) throw new Error('HEADRACE_PUBLIC_DATA is unset: call publicData inside testNeeding(["public-data"])');
  return join(resolve(folder), ...path);
}
