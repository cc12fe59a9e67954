import { parseYaml } from "../dbt/yaml.ts";
import type { Json } from "../engine/base/digest.ts";
import { UsageError } from "../engine/base/errors.ts";
import { toJson } from "../engine/project/template/values.ts";

/** The vars of `--vars`, read as dbt reads them. */
export function parseDbtVars(text: string): Record<string, Json> {
  const value = parseYaml(text, "--vars").value ?? new Map();
  // In `{a:1}`, YAML sees one key with no value.
  const joined = value instanceof Map && [...value].some(([key, item]) => item === null && /[:=]/.test(String(key)));
  if (value instanceof Map && !joined) return toJson(value) as Record<string, Json>;
  throw new UsageError("--vars is not a dict in YAML or JSON", {
    fix: "write it as --vars '{name: value}', with a space after each colon, or use --var name=value",
  });
}
