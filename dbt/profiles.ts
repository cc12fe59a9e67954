import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Json } from "../engine/base/digest.ts";
import { type HeadraceError, UsageError } from "../engine/base/errors.ts";
import type { Environment } from "../engine/base/env.ts";
import type { Target, TargetContext, TargetDefinition } from "../engine/warehouse/target.ts";
import { adapterFor } from "./adapters/mod.ts";
import { ProfileFields } from "./profile_fields.ts";
import { GLOBALS } from "./globals.ts";
import { type Globals, located } from "../engine/project/template/scope.ts";
import { own, truthy, type Value } from "../engine/project/template/values.ts";
import { envVar, type ProjectFile } from "./project_file.ts";
import { readYaml, type YamlNode } from "./yaml.ts";
import { unsupported } from "./unsupported.ts";

const FILE = "profiles.yml";
const CHANGES_RESULTS = "attach plugins secrets filesystems module_paths remote impersonate_service_account".split(" ");

/** One of a profile's outputs. It is rendered only when it is the target, so the others' variables may be unset. */
export class ProfileOutput implements TargetDefinition {
  readonly headrace = "target";
  /** What templates see in `target`. It holds no secret, and is empty until the output is bound. */
  targetFields: Record<string, Json> = {};
  warnings: HeadraceError[] = [];

  constructor(private readonly yaml: YamlNode, private readonly globals: Globals) {}

  bind(context: TargetContext): Target {
    return located(this.yaml.at, () => {
      const profile = new ProfileFields(this.yaml, this.globals);
      const adapter = adapterFor(String(profile.text("type")), profile.node("type")?.at);
      for (const key of CHANGES_RESULTS) {
        const field = profile.node(key);
        if (truthy(field?.value)) throw unsupported(`"${key}" in a profile`, field!.at);
      }
      const common = {
        threads: Number(profile.value("threads") ?? 1),
        schema: profile.text("schema", "dataset") ?? "main",
      };
      const { definition, targetFields, warnings } = adapter.connection(profile);
      const target = definition.bind(context);
      this.targetFields = { ...common, ...targetFields };
      this.warnings = [...profile.unread(), ...warnings];
      return target;
    });
  }
}

/** The outputs of the project's profile, the default one first. Undefined when there is no profiles.yml. */
export function readOutputs(project: ProjectFile, environment: Environment): Record<string, ProfileOutput> | undefined {
  const { root } = project;
  const [given, userHome] = [
    environment.get("DBT_PROFILES_DIR"),
    environment.get("HOME") ?? environment.get("USERPROFILE"),
  ];
  const folders = given ? [resolve(root, given)] : [root, ...userHome ? [join(userHome, ".dbt")] : []];
  const folder = folders.find((one) => existsSync(join(one, FILE)));
  const name = project.entry.text("profile", project.globals);
  if (given && !folder) throw new UsageError(`DBT_PROFILES_DIR names ${given}, which has no ${FILE}`);
  const profile = folder && name && readYaml(folder, FILE, folder === root ? FILE : join(folder, FILE)).get(name);
  if (!profile) return undefined;

  const known: Record<string, Value> = { ...GLOBALS, env_var: envVar(environment, true) };
  const globals: Globals = (key) => own(known, key);
  const outputs = profile.get("outputs")?.fields ?? new Map<string, YamlNode>();
  const first = environment.get("DBT_TARGET") ?? profile.text("target", globals) ?? "default";
  if (!outputs.has(first)) {
    throw new UsageError(`the profile ${name} has no output "${first}"`, {
      at: (profile.get("target") ?? profile).at,
      fix: `its outputs are: ${[...outputs.keys()].join(", ")}`,
    });
  }
  return Object.fromEntries(
    [first, ...outputs.keys()].map((key) => [key, new ProfileOutput(outputs.get(key)!, globals)]),
  );
}
