import { readdirSync } from "node:fs";
import { files } from "../../mod.ts";

export const LANDING = {
  "in/a.csv": "day,name\n2025-01-01,a\n2025-01-02,b\n,none\n",
  "in/b.csv": "day,name\n2025-01-03,c\n",
};

/** The rows of `LANDING`. */
export const LANDED = [
  ["2025-01-01", "a", "in/a.csv"],
  ["2025-01-02", "b", "in/a.csv"],
  ["2025-01-03", "c", "in/b.csv"],
  [null, "none", "in/a.csv"],
];

export function exporting(exported, options = {}) {
  const columns = { day: "date", name: "string" };
  const shared = { name: "t", path: "in/*.csv", columns, partitionBy: { field: "day" }, onMissingFile: "delete" };
  return { definitions: [files({ ...shared, export: exported, ...options })] };
}

export const logNames = (p) => readdirSync(p.path("out/_delta_log")).sort();
export const dataFiles = (p) =>
  readdirSync(p.path("out"), { recursive: true }).filter((name) => /^[^_].*\.parquet$/.test(name)).sort();
export const logName = (version, ending = "json") => `${String(version).padStart(20, "0")}.${ending}`;

/** A commit's actions, by their kind. */
export function commitOf(p, version) {
  const lines = Deno.readTextFileSync(p.path(`out/_delta_log/${logName(version)}`)).trim().split("\n");
  const actions = {};
  for (const [kind, action] of lines.flatMap((line) => Object.entries(JSON.parse(line)))) {
    (actions[kind] ??= []).push(action);
  }
  return actions;
}
