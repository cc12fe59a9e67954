import type { Json } from "../engine/base/digest.ts";
import { type HeadraceError, UsageError } from "../engine/base/errors.ts";
import type { Globals } from "../engine/project/template/scope.ts";
import { toJson, truthy } from "../engine/project/template/values.ts";
import { UnsetVariable } from "./project_file.ts";
import { ignored } from "./unsupported.ts";
import type { YamlNode } from "./yaml.ts";

/** The fields of one output in `profiles.yml`. It remembers which were read, so that the rest can be warned of. */
export class ProfileFields {
  readonly #read = new Set<string>();

  constructor(readonly yaml: YamlNode, private readonly globals: Globals) {}

  /** The first of these fields that is set, not yet rendered. */
  node(...keys: string[]): YamlNode | undefined {
    for (const key of keys) this.#read.add(key);
    return this.yaml.get(...keys);
  }

  list(key: string): readonly YamlNode[] {
    this.#read.add(key);
    return this.yaml.list(key);
  }

  value(...keys: string[]): Json | undefined {
    const node = this.node(...keys);
    try {
      return node && toJson(node.rendered(this.globals));
    } catch (error) {
      if (error instanceof UnsetVariable) throw error;
      // Jinja's own message could quote a secret.
      throw new UsageError(`the Jinja of "${keys[0]}" cannot be rendered`, { at: node!.at });
    }
  }

  text(...keys: string[]): string | undefined {
    return this.value(...keys)?.toString();
  }

  /** A warning for each field that is set and was not read. */
  unread(): HeadraceError[] {
    return [...this.yaml.fields].filter(([key, { value }]) => !this.#read.has(key) && truthy(value))
      .map(([key, { at }]) => ignored(`"${key}" in the profile`, at));
  }
}
