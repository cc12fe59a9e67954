import { existsSync, readdirSync, readFileSync, statSync } from "node:fs";
import { basename, join } from "node:path";
import { pathToFileURL } from "node:url";
import type { ConfigInput } from "../../engine/project/config.ts";
import { ownModule, ROOT } from "../self.ts";

/** A project's files, by their paths in it. */
export type Files = Map<string, string | Uint8Array>;

/** The parts of the bundled project that each template is made of. */
export const TEMPLATES = {
  tiles: ["tiles"],
  visits: ["visits"],
  adobe: ["adobe"],
  ga4: ["ga4", "ga4_export"],
  sync: ["sync", "visits"],
} as const;

export type Template = keyof typeof TEMPLATES;

const STARTER = "samples/starter";

/** Pairs each path of a part of the bundled project with its path in a new project. */
function placesOf(part: string): [from: string, to: string][] {
  const inPlace = [`assets/${part}.ts`, `sql/${part}`, `checks/${part}`, `macros/${part}.sql`, `samples/data/${part}`];
  return [
    ...inPlace.map((path): [string, string] => [path, path]),
    [`tests/models/${part}.test.ts`, `tests/${part}.test.ts`],
  ];
}

/** Every file that a new project may be copied from, which a package must therefore hold. */
export function templateSources(): string[] {
  const parts = [...new Set(Object.values(TEMPLATES).flat())];
  return [STARTER, ...parts.flatMap(placesOf).map(([from]) => from)].flatMap(filesAt);
}

/** The files of a template, or of the starter. */
export async function templateFiles(folder: string, template?: Template): Promise<Files> {
  const files = copies(template ? TEMPLATES[template].flatMap(placesOf) : [[`${STARTER}/`, ""]]);
  return files.set("headrace.config.ts", await configFor(projectName(folder), files));
}

export function projectName(folder: string): string {
  return basename(folder).replace(/[^\p{L}\p{N}_-]+/gu, "_").replace(/^-+/, "").slice(0, 100) || "analytics";
}

function copies(places: [from: string, to: string][]): Files {
  return new Map(
    places.flatMap(([from, to]) =>
      filesAt(from).map((file): [string, Uint8Array] => [to + file.slice(from.length), readFileSync(join(ROOT, file))])
    ),
  );
}

function filesAt(path: string): string[] {
  if (!existsSync(join(ROOT, path))) return [];
  if (statSync(join(ROOT, path)).isFile()) return [path];
  return readdirSync(join(ROOT, path)).filter((name) => !name.startsWith(".")).sort()
    .flatMap((name) => filesAt(`${path.replace(/\/$/, "")}/${name}`));
}

/** A configuration with the bundled targets and alerts, and the bundled project's vars that these files use. */
async function configFor(name: string, files: Files): Promise<string> {
  const bundled: ConfigInput = (await import(pathToFileURL(ownModule("headrace.config")).href)).default;
  const code = [...files].filter(([path]) => /\.(ts|sql)$/.test(path))
    .map(([, content]) => typeof content === "string" ? content : new TextDecoder().decode(content)).join("\n");
  const vars = Object.entries(bundled.vars ?? {}).filter(([name]) => new RegExp(`['".]${name}\\b`).test(code))
    .map(([name, value]) => `    ${name}: ${JSON.stringify(value)},\n`).join("");
  return `import { bigquery, defineConfig, duckdb, env } from "headrace";

export default defineConfig({
  name: ${JSON.stringify(name)},
  targets: {
    local: duckdb({ path: ".headrace/warehouse.duckdb" }),
    prod: bigquery({ project: env("BQ_PROJECT"), dataset: env("BQ_DATASET") }),
  },
  schedule: { heartbeat: env("HEARTBEAT_URL") },
  alerts: [{ webhook: env("SLACK_WEBHOOK_URL"), format: "slack" }],
  vars: {${vars && `\n${vars}  `}},
});
`;
}
