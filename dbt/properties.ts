import { locationText, UsageError } from "../engine/base/errors.ts";
import type { DbtContext } from "./context.ts";
import { truthy } from "../engine/project/template/values.ts";
import { readYaml, type YamlNode } from "./yaml.ts";
import { ignored, unsupported } from "./unsupported.ts";

/** An item of a properties file, such as a model or a source. */
export interface PropertiesItem {
  entry: YamlNode;
  name: string;
  /** The folders in which its file lies. */
  folders: string[];
}

const SECTIONS = ["models", "seeds", "snapshots", "sources", "data_tests"] as const;
export type Properties = Record<typeof SECTIONS[number], Map<string, PropertiesItem>>;

/** These hold only documentation, or YAML to reuse. */
const SECTIONS_WITHOUT_EFFECT = ["version", "macros", "groups", "anchors"];
const COMMON_KEYS = "name description config meta docs tags tests data_tests columns access group quoting".split(" ");

/** Reads every YAML file beside the project's models, seeds, snapshots, tests and macros. */
export function readProperties({ project, diagnostics, globals }: DbtContext): Properties {
  const properties = Object.fromEntries(SECTIONS.map((section) => [section, new Map()])) as Properties;
  for (const { file, folders } of project.files(project.allFolders(), ".yml", ".yaml")) {
    diagnostics.attempt({ file }, () => {
      const top = readYaml(project.root, file);
      for (const [key, { at, value }] of top.fields) {
        const section = SECTIONS.find((name) => name === key);
        if (!section && truthy(value) && !SECTIONS_WITHOUT_EFFECT.includes(key)) {
          diagnostics.addWarning(ignored(key.replaceAll("_", " "), at));
        }
        for (const entry of section ? top.list(key) : []) {
          const name = entry.requiredText("name", globals);
          const twin = properties[section!].get(name)?.entry;
          // The tables of one source may be spread over several files.
          if (!twin || section === "sources") {
            properties[section!].set(twin ? locationText(entry.at) : name, { entry, name, folders });
          } else {
            const fix = `keep this one or the one at ${locationText(twin.at)}`;
            diagnostics.add(new UsageError(`${name} is described twice`, { at: entry.at, fix }));
          }
        }
      }
    });
  }
  return properties;
}

/** Warns of the keys of an item and of its columns that Headrace does not read. */
export function inspectKeys({ diagnostics }: DbtContext, entry: YamlNode, read: readonly string[] = []): void {
  const inspect = ({ fields }: YamlNode, known: readonly string[]): void => {
    for (const [key, { at, value }] of fields) {
      if (!truthy(value) || COMMON_KEYS.includes(key) || known.includes(key)) continue;
      if (key === "versions") diagnostics.add(unsupported("versions of models", at));
      else diagnostics.addWarning(ignored(`"${key}"`, at));
    }
  };
  inspect(entry, read);
  for (const column of entry.list("columns")) inspect(column, ["data_type", "quote"]);
}
