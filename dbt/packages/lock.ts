import { hash } from "node:crypto";
import { join } from "node:path";
import { stringify } from "yaml";
import type { Globals } from "../../engine/project/template/scope.ts";
import { jsonText } from "../../engine/project/template/jinja2/formats.ts";
import { type Dict, toJson } from "../../engine/project/template/values.ts";
import type { ProjectFile } from "../project_file.ts";
import { dict } from "../values/object.ts";
import type { YamlNode } from "../yaml.ts";

export const LOCK_FILE = "package-lock.yml";

/** One package in `package-lock.yml`. An address is stored as it is written, so that no secret in it is. */
export interface Locked {
  name?: string;
  package?: string;
  version?: string;
  git?: string;
  revision?: string;
  subdirectory?: string;
  local?: string;
  tarball?: string;
}

const DEFAULTS = {
  package: { install_prerelease: false },
  git: { revision: null, subdirectory: null, "warn-unpinned": null },
};

/** The hash by which dbt tells whether a lock file is for these entries. */
export function lockHash(declared: readonly YamlNode[], globals: Globals): string {
  const texts = declared.map((entry) => {
    const defaults = entry.get("package") ? DEFAULTS.package : entry.get("git") ? DEFAULTS.git : {};
    return jsonText(
      new Map([...dict(defaults), ...entry.rendered(globals) as Dict, ["unrendered", entry.value]]),
      true,
    );
  });
  return hash("sha1", texts.sort().join("\n"), "hex");
}

export function readLock(project: ProjectFile): { packages: Locked[]; hash?: string } {
  const file = project.optional(LOCK_FILE);
  const asTexts = ({ value }: YamlNode): Locked =>
    Object.fromEntries(Object.entries(Object(toJson(value))).map(([key, one]) => [key, String(one)]));
  return { packages: file?.list("packages").map(asTexts) ?? [], hash: file?.get("sha1_hash")?.value?.toString() };
}

export function writeLock({ root }: ProjectFile, packages: Locked[], sha1: string): void {
  Deno.writeTextFileSync(
    join(root, LOCK_FILE),
    stringify({ packages, sha1_hash: sha1 }, { version: "1.1", lineWidth: 0 }),
  );
}
