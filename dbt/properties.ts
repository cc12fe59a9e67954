import { locationText, UsageError } from "../engine/base/errors.ts";
import { truthy } from "../engine/project/template/values.ts";
import type { DbtContext, Package } from "./context.ts";
import { ignored, unsupported } from "./unsupported.ts";
import { readYaml, type YamlNode } from "./yaml.ts";

/** An item of a properties file, such as a model or a source. */
export interface PropertiesItem {
  entry: YamlNode;
  name: string;
  owner: Package;
  /** The folders in which its file lies. */
  folders: string[];
}

const DESCRIBE_FILES = ["models", "seeds", "snapshots", "data_tests", "analyses"] as const;
const SECTIONS = [
  ...DESCRIBE_FILES,
  "sources",
  "unit_tests",
  "exposures",
  "metrics",
  "groups",
  "semantic_models",
  "saved_queries",
] as const;
export type Properties = Record<typeof SECTIONS[number], PropertiesItem[]>;

/** These hold only documentation, or YAML to reuse. */
const SECTIONS_WITHOUT_EFFECT = ["version", "macros", "anchors"];
const COMMON_KEYS = "name description config meta docs tags tests data_tests columns access group quoting constraints"
  .split(" ");

/** Reads every YAML file beside the models, seeds, snapshots, tests and macros of the project and its packages. */
export function readProperties({ packages, diagnostics }: DbtContext): Properties {
  const properties = Object.fromEntries(SECTIONS.map((section) => [section, []])) as unknown as Properties;
  for (const owner of packages.values()) {
    const { project, globals } = owner;
    const described = new Map<string, YamlNode>();
    for (const { file, folders } of project.files(project.allFolders(), ".yml", ".yaml")) {
      diagnostics.attempt({ file }, () => {
        const top = readYaml(project.root, file);
        for (const [key, { at, value }] of top.fields) {
          const section = SECTIONS.find((name) => name === key);
          if (key === "functions" && truthy(value)) diagnostics.add(unsupported("user-defined functions", at));
          else if (!section && truthy(value) && !SECTIONS_WITHOUT_EFFECT.includes(key) && !project.base) {
            diagnostics.addWarning(ignored(key.replaceAll("_", " "), at));
          }
          for (const entry of section ? top.list(key) : []) {
            const name = entry.requiredText("name", globals);
            const twin = DESCRIBE_FILES.some((one) => one === key) && described.get(`${key} ${name}`);
            described.set(`${key} ${name}`, twin || entry);
            if (!twin) properties[section!].push({ entry, name, owner, folders });
            else {
              const fix = `keep this one or the one at ${locationText(twin.at)}`;
              diagnostics.add(new UsageError(`${name} is described twice`, { at: entry.at, fix }));
            }
          }
        }
      });
    }
  }
  return properties;
}

/** Warns of the keys of one of the project's own items, and of its columns, that Headrace does not read. */
export function inspectKeys(
  { diagnostics }: DbtContext,
  { entry, owner }: Pick<PropertiesItem, "entry" | "owner">,
  read: readonly string[],
): void {
  if (owner.project.base) return;
  const inspect = ({ fields }: YamlNode, known: readonly string[]): void => {
    for (const [key, { at, value }] of fields) {
      if (truthy(value) && !COMMON_KEYS.includes(key) && !known.includes(key)) {
        diagnostics.addWarning(ignored(`"${key}"`, at));
      }
    }
  };
  inspect(entry, read);
  for (const column of entry.list("columns")) {
    inspect(column, ["data_type", "quote", "granularity", "include", "exclude"]);
  }
}
