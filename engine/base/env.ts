import { readFileSync } from "node:fs";
import { join } from "node:path";
import { parseEnv } from "node:util";
import { z } from "zod";
import { isPlainObject } from "./digest.ts";
import { keepSecret, UsageError } from "./errors.ts";

/** An environment variable that has not been read yet. */
export class EnvRef {
  constructor(readonly env: string) {}

  toString(): string {
    throw new UsageError(`env("${this.env}") was used inside a string, but it is read only when it is needed`, {
      fix: "put the whole value in the variable, and pass env() as the option",
    });
  }
}

/** Stands for an environment variable, or its line in `.env`. It is read when needed and never printed. */
export function env(name: string): EnvRef {
  return new EnvRef(name);
}

/** An option that may be given as `env("NAME")`. */
export const stringOrEnv: z.ZodType<string | EnvRef, string | EnvRef> = z.union([
  z.string().min(1),
  z.instanceof(EnvRef),
]);

export type Resolved<T> = T extends EnvRef ? string
  : T extends (...args: never[]) => unknown ? T
  : T extends object ? { [K in keyof T]: Resolved<T[K]> }
  : T;

export type EnvResolver = <T>(value: T) => Resolved<T>;

/** Copies arrays and plain objects, passing everything else in them through `change`. */
export function mapLeaves(value: unknown, change: (leaf: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map((item) => mapLeaves(item, change));
  if (!isPlainObject(value) || "headrace" in value) return change(value);
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, mapLeaves(item, change)]));
}

/** The variables that `expose` set, with their earlier values. A project that loads later must see those instead. */
const exposed = new Map<string, { value: string; before?: string }>();

function processVariable(name: string): string | undefined {
  const [value, ours] = [Deno.env.get(name), exposed.get(name)];
  return ours && ours.value === value ? ours.before : value;
}

/** The process's variables, and then those in the project's `.env`. An empty one counts as unset. */
export class Environment {
  readonly #file: Record<string, string | undefined>;

  constructor(root: string, private readonly overrides: Record<string, string> = {}) {
    this.#file = parseEnv(readOptional(join(root, ".env")).replace(/^\uFEFF/, ""));
  }

  get(name: string): string | undefined {
    return (this.overrides[name] ?? processVariable(name)) || this.#file[name] || undefined;
  }

  /**
   * Lets the project's own code read these variables from `Deno.env`, wherever they are set, and masks their values.
   */
  expose(names: readonly string[]): void {
    for (const name of names) {
      const value = this.resolve(env(name));
      exposed.set(name, { value, before: processVariable(name) });
      Deno.env.set(name, value);
    }
  }

  /** The variables that `value` names through `env()` and that are unset. */
  missingIn(value: unknown): string[] {
    const missing = new Set<string>();
    mapLeaves(value, (leaf) => leaf instanceof EnvRef && this.get(leaf.env) === undefined && missing.add(leaf.env));
    return [...missing];
  }

  readonly resolve: EnvResolver = <T>(value: T): Resolved<T> =>
    mapLeaves(value, (leaf) => {
      if (!(leaf instanceof EnvRef)) return leaf;
      const found = this.get(leaf.env);
      if (found === undefined) {
        throw new UsageError(`the variable ${leaf.env} is not set`, { fix: "set it in the environment or in .env" });
      }
      keepSecret(found);
      return found;
    }) as Resolved<T>;
}

function readOptional(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    // A folder named .env is most often a Python environment.
    if (["ENOENT", "EISDIR"].includes((error as { code?: string }).code!)) return "";
    throw error;
  }
}

/** The zone of JavaScript's local times. An empty TZ gives UTC, but under another name. */
export function hostTimeZone(): string {
  const zone = Temporal.Now.timeZoneId();
  return zone === "Etc/Unknown" ? "UTC" : zone;
}
