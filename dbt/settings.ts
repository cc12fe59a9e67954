import { type SourceLocation, UsageError } from "../engine/base/errors.ts";
import type { Globals } from "../engine/project/template/scope.ts";
import { type Dict, str, truthy, type Value } from "../engine/project/template/values.ts";
import type { YamlNode } from "./yaml.ts";
import type { Diagnostics } from "../engine/project/diagnostics.ts";
import { ignored, unsupported } from "./unsupported.ts";

const words = (text: string): Set<string> => new Set(text.split(" "));

/** Configs that Headrace lacks and that could change a table's rows or a test's result. Each is an error. */
const REFUSED = words(
  "pre_hook post_hook sql_header incremental_predicates predicates merge_update_columns merge_exclude_columns " +
    "merge_clauses merge_condition merge_on_using_columns merge_update_condition merge_insert_condition " +
    "merge_update_set_expressions dbt_valid_to_current partitions kms_key_name",
);
/** Configs that Headrace applies, or that have no effect worth a warning. */
const ACCEPTED = words(
  "enabled materialized schema alias database project dataset tags meta docs persist_docs group access quoting " +
    "quote_columns event_time unique_key incremental_strategy on_schema_change full_refresh partition_by cluster_by " +
    "column_types delimiter strategy updated_at check_cols target_schema target_database invalidate_hard_deletes " +
    "hard_deletes snapshot_meta_column_names severity where limit error_if warn_if fail_calc freshness " +
    "loaded_at_field external_location",
);
const MERGED = words("meta column_types docs persist_docs quoting contract grants labels snapshot_meta_column_names");
const DICT_VALUED = MERGED.union(words("partition_by freshness pre_hook post_hook"));

const keyOf = (written: string): string => written.replace(/^\+\s*/, "").replace(/-hook$/, "_hook");

/** A node's config. What is set later takes precedence, but tags add up and some dicts merge. */
export class Settings {
  readonly #values = new Map<string, { value: Value; at: SourceLocation }>();

  constructor(private readonly nodeLocation: SourceLocation) {}

  set(written: string, given: Value, at: SourceLocation): void {
    const key = keyOf(written);
    const earlier = this.get(key);
    if (key.endsWith("_hook") && !truthy(given)) return;
    const merges = MERGED.has(key) && earlier instanceof Map && given instanceof Map;
    const value = key === "tags"
      ? [...this.names(key), given ?? []].flat()
      : merges
      ? new Map([...earlier, ...given])
      : given;
    // Hooks add up too. Each is stored under its own key, so that each gets its own error.
    this.#values.set(key.endsWith("_hook") ? `${key} ${at.file}:${at.line}` : key, { value, at });
  }

  /** Sets fields of a YAML file. Hooks stay unrendered, since they may use what only a model has. */
  setFields(fields: Iterable<[string, YamlNode]> | undefined, globals: Globals): void {
    for (const [key, entry] of fields ?? []) {
      this.set(key, REFUSED.has(keyOf(key)) ? entry.value : entry.rendered(globals), entry.at);
    }
  }

  get(key: string): Value | undefined {
    return this.#values.get(key)?.value ?? undefined;
  }

  at(key: string): SourceLocation {
    return this.#values.get(key)?.at ?? this.nodeLocation;
  }

  text(key: string): string | undefined {
    const value = this.get(key);
    return value === undefined ? undefined : str(value);
  }

  /** One name or a list of them. */
  names(key: string): string[] {
    return [this.get(key) ?? []].flat().map(str);
  }

  dict(key: string): Dict {
    const value = this.get(key) ?? new Map();
    if (value instanceof Map) return value;
    throw new UsageError(`the config ${key} is not a dict`, { at: this.at(key) });
  }

  choice<const T extends string>(key: string, choices: readonly T[]): T | undefined {
    const value = this.text(key)?.toLowerCase() as T | undefined;
    if (value === undefined || choices.includes(value)) return value;
    throw new UsageError(`Headrace does not support ${key} "${value}"`, {
      at: this.at(key),
      fix: `it supports ${choices.join(", ")}`,
    });
  }

  flag(key: string, otherwise: boolean): boolean {
    return (this.choice(key, ["true", "false"]) ?? String(otherwise)) === "true";
  }

  toDict(): Dict {
    return new Map(
      [["tags", []], ["meta", new Map()], ...[...this.#values].map(([key, { value }]) => [key, value])] as [
        Value,
        Value,
      ][],
    );
  }

  inspect(diagnostics: Diagnostics): void {
    for (const [stored, { value, at }] of this.#values) {
      const [key] = stored.split(" ");
      const isUnset = !truthy(key === "contract" && value instanceof Map ? value.get("enforced") : value);
      if (isUnset || ACCEPTED.has(key)) continue;
      if (REFUSED.has(key)) diagnostics.add(unsupported(`the config ${key}`, at));
      else diagnostics.addWarning(ignored(`the config ${key}`, at));
    }
  }
}

/** The configs that `dbt_project.yml` gives by folder. */
export class FolderSettings {
  readonly #reached = new Set<YamlNode>();

  constructor(private readonly project: YamlNode, private readonly globals: Globals) {}

  /** `fqn` is the project's name, the folders, and the node's name. */
  settingsOf(section: string, fqn: readonly string[], at: SourceLocation): Settings {
    const settings = new Settings(at);
    let level = section === "tests" ? this.project.get("data_tests", "tests") : this.project.get(section);
    for (let depth = 0; level; level = level.fields.get(fqn[depth++])) {
      this.#reached.add(level);
      const next = level.fields.get(fqn[depth]);
      const configs = [...level.fields].filter((field) => isConfig(field) && !(field[1] === next && next.fields.size));
      settings.setFields(configs, this.globals);
    }
    return settings;
  }

  /** Warns of the folders that matched nothing, which are most often misspelt. */
  inspect(diagnostics: Diagnostics): void {
    for (const field of [...this.#reached].flatMap(({ fields }) => [...fields])) {
      const [key, entry] = field;
      if (isConfig(field) || this.#reached.has(entry)) continue;
      diagnostics.warn(`the configs under "${key}" apply to nothing`, entry.at);
    }
  }
}

function isConfig([key, { value }]: [string, YamlNode]): boolean {
  return key.startsWith("+") || !(value instanceof Map) || DICT_VALUED.has(keyOf(key));
}
