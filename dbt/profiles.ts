import { existsSync } from "node:fs";
import { join, resolve } from "node:path";
import type { Json } from "../engine/base/digest.ts";
import { keepSecret, type SourceLocation, UsageError } from "../engine/base/errors.ts";
import type { Environment } from "../engine/base/env.ts";
import type { Target, TargetContext, TargetDefinition } from "../engine/warehouse/target.ts";
import { bigquery } from "../warehouses/bigquery/mod.ts";
import { duckdb } from "../warehouses/duckdb/mod.ts";
import { type Findings, unsupported } from "./findings.ts";
import { GLOBALS } from "./globals.ts";
import { type Globals, located } from "../engine/project/template/scope.ts";
import { own, toJson, truthy, type Value } from "../engine/project/template/values.ts";
import { envVar, type ProjectFile, UnsetVariable } from "./project_file.ts";
import { type Entry, readYaml } from "./yaml.ts";

const FILE = "profiles.yml";
const BUILT_IN_EXTENSIONS = ["json", "parquet", "icu"];
const CHANGES_RESULTS = "attach plugins secrets filesystems module_paths remote impersonate_service_account".split(" ");

/** One of a profile's outputs. It is rendered only when it is the target, so the others' variables may be unset. */
export class Output implements TargetDefinition {
  readonly headrace = "target";
  /** The fields that models see as `target`. None is a secret. Undefined until it is bound. */
  shown?: Record<string, Json>;
  readonly #used = new Set<string>();
  readonly #passedOver: [string, SourceLocation][] = [];

  constructor(private readonly entry: Entry, private readonly globals: Globals) {}

  bind(context: TargetContext): Target {
    return located(this.entry.at, () => {
      const type = this.#text("type");
      if (type !== "duckdb" && type !== "bigquery") {
        const fix = "add an output of type duckdb or bigquery, and choose it with --target";
        throw unsupported(`the adapter "${type}"`, this.entry.get("type")?.at, fix);
      }
      for (const key of CHANGES_RESULTS) {
        const entry = this.entry.get(key);
        if (truthy(entry?.value)) throw unsupported(`"${key}" in a profile`, entry!.at);
      }
      const shown = { threads: Number(this.#value("threads") ?? 1), schema: this.#text("schema", "dataset") ?? "main" };
      const [definition, more] = type === "duckdb" ? this.#duckdb() : this.#bigquery();
      const target = definition.bind(context);
      this.shown = { ...shown, ...more };
      return target;
    });
  }

  inspect(findings: Findings): void {
    for (const [key, { at, value }] of this.entry.fields) {
      if (!this.#used.has(key) && truthy(value)) findings.passOver(`"${key}" in the profile`, at);
    }
    for (const [what, at] of this.#passedOver) findings.passOver(what, at);
    if (this.shown?.path === ":memory:") {
      findings.warn("the profile's database is in memory, so nothing is kept", this.entry.at, "give it a path");
    }
  }

  #duckdb(): [TargetDefinition, Record<string, Json>] {
    const path = this.#text("path") ?? ":memory:";
    if (/^(md:|motherduck:|ducklake:|\w+:\/\/)/.test(path)) {
      throw unsupported("a DuckDB database that is not a local file", this.entry.get("path")!.at);
    }
    this.#value("database");
    const { memory_limit: memoryLimit, threads } = Object(this.#value("settings"));
    for (const [key, { at, value }] of this.entry.get("settings")?.fields ?? []) {
      const isZone = key.toLowerCase() === "timezone";
      if (isZone && value !== "UTC") {
        throw unsupported("a session time zone other than UTC", at, "name the zone in SQL");
      }
      if (!isZone && key !== "memory_limit" && key !== "threads") this.#passedOver.push([`the setting ${key}`, at]);
    }
    this.#used.add("extensions");
    for (const { value, at } of this.entry.list("extensions")) {
      if (!BUILT_IN_EXTENSIONS.includes(String(value))) this.#passedOver.push(["this DuckDB extension", at]);
    }
    return [duckdb({ path, memoryLimit, threads: threads && Number(threads) }), { path }];
  }

  #bigquery(): [TargetDefinition, Record<string, Json>] {
    const [project, dataset] = [this.#text("project", "database")!, this.#text("dataset", "schema")!];
    if ((this.#text("execution_project") ?? project) !== project) {
      throw unsupported("an execution_project other than the project", this.entry.get("execution_project")!.at);
    }
    const [location, apiEndpoint] = [this.#text("location"), this.#text("api_endpoint")];
    const maxBytesBilled = Number(this.#value("maximum_bytes_billed")) || undefined;
    const options = { project, dataset, location, apiEndpoint, maxBytesBilled, ...this.#credentials() };
    return [bigquery(options), { project, dataset, location: location ?? null }];
  }

  #credentials(): { credentials?: string | Record<string, unknown>; accessToken?: string } {
    const secret = (key: string): Json => {
      const value = this.#value(key);
      if (value === undefined) throw new UsageError(`the profile's method needs "${key}"`);
      if (key !== "keyfile") keepSecret(String(Object(value).private_key ?? value));
      return value;
    };
    const method = this.#text("method") ?? "oauth";
    if (method === "oauth") return {};
    if (method === "service-account") return { credentials: String(secret("keyfile")) };
    if (method === "service-account-json") return { credentials: secret("keyfile_json") as Record<string, Json> };
    if (method !== "oauth-secrets") throw unsupported(`the method "${method}"`, this.entry.get("method")!.at);
    const refresh = this.entry.get("refresh_token");
    if (refresh) throw unsupported("refresh_token", refresh.at, 'use the method "oauth", or a service account');
    return { accessToken: String(secret("token")) };
  }

  #value(...keys: string[]): Json | undefined {
    for (const key of keys) this.#used.add(key);
    const entry = this.entry.get(...keys);
    try {
      return entry && toJson(entry.rendered(this.globals));
    } catch (error) {
      if (error instanceof UnsetVariable) throw error;
      // Jinja's own message could quote a secret.
      throw new UsageError(`the Jinja of "${keys[0]}" cannot be rendered`, { at: entry!.at });
    }
  }

  #text(...keys: string[]): string | undefined {
    return this.#value(...keys)?.toString();
  }
}

/** The outputs of the project's profile, the default one first. Undefined when there is no profiles.yml. */
export function readOutputs(project: ProjectFile, environment: Environment): Record<string, Output> | undefined {
  const { root } = project;
  const [given, home] = [
    environment.get("DBT_PROFILES_DIR"),
    environment.get("HOME") ?? environment.get("USERPROFILE"),
  ];
  const folders = given ? [resolve(root, given)] : [root, ...home ? [join(home, ".dbt")] : []];
  const folder = folders.find((one) => existsSync(join(one, FILE)));
  const name = project.entry.text("profile", project.globals);
  if (given && !folder) throw new UsageError(`DBT_PROFILES_DIR names ${given}, which has no ${FILE}`);
  const profile = folder && name && readYaml(folder, FILE, folder === root ? FILE : join(folder, FILE)).get(name);
  if (!profile) return undefined;

  const known: Record<string, Value> = { ...GLOBALS, env_var: envVar(environment, true) };
  const globals: Globals = (key) => own(known, key);
  const outputs = profile.get("outputs")?.fields ?? new Map<string, Entry>();
  const first = environment.get("DBT_TARGET") ?? profile.text("target", globals) ?? "default";
  if (!outputs.has(first)) {
    throw new UsageError(`the profile ${name} has no output "${first}"`, {
      at: (profile.get("target") ?? profile).at,
      fix: `its outputs are: ${[...outputs.keys()].join(", ")}`,
    });
  }
  return Object.fromEntries([first, ...outputs.keys()].map((key) => [key, new Output(outputs.get(key)!, globals)]));
}
