import { compare, isNumeric, itemsOf, str, type Value } from "../engine/project/template/values.ts";
import type { Node } from "./node.ts";
import type { PropertiesItem } from "./properties.ts";
import { YamlNode } from "./yaml.ts";

/** What a properties item says of the file with one name. */
export interface Description extends PropertiesItem {
  version?: Node["version"];
}

/** The item by the names of the files that it describes. A model with versions has a file for each. */
export function describedFiles(item: PropertiesItem): [stem: string, Description][] {
  const versions = item.entry.list("versions");
  if (versions.length === 0) return [[item.name, item]];
  const numbers = versions.map((version) => version.get("v")?.value ?? null);
  const key = (one: Value): Value =>
    numbers.every((other) => isNumeric(other) || Number(other)) ? Number(one) : str(one);
  const latest = item.entry.get("latest_version")?.value ?? numbers.toSorted((a, b) => compare(key(a), key(b))).at(-1)!;
  return versions.flatMap((version, index) => {
    const own = numbers[index];
    const description = { ...item, entry: withVersion(item.entry, version), version: { own, latest } };
    const given = version.text("defined_in", item.owner.globals);
    const stems = given ? [given] : [`${item.name}_v${str(own)}`, ...str(own) === str(latest) ? [item.name] : []];
    return stems.map((stem): [string, Description] => [stem, description]);
  });
}

/** A version has the model's properties, apart from those that it sets and the columns that it leaves out. */
function withVersion(model: YamlNode, version: YamlNode): YamlNode {
  const own = version.list("columns").filter((column) => column.get("name"));
  const choice = version.list("columns").find((column) => !column.get("name"));
  const names = (key: string): Value[] | undefined => {
    const value = choice?.get(key)?.value;
    return Array.isArray(value) ? itemsOf(value) : undefined;
  };
  const inherits = choice !== undefined || own.length === 0;
  const inherited = model.list("columns").filter((column) => {
    const name = column.get("name")!.value;
    const isReplaced = own.some((other) => other.get("name")!.value === name);
    return inherits && !isReplaced && (names("include")?.includes(name) ?? true) && !names("exclude")?.includes(name);
  });
  const [general, specific] = [model.get("config"), version.get("config")];
  const tests = version.get("data_tests", "tests") &&
    ["tests", "data_tests"].map((key): [string, YamlNode] => [key, YamlNode.listing([], version.at)]);
  return model.with([
    ...tests || [],
    ...[...version.fields].filter(([key]) => key !== "v" && key !== "defined_in"),
    ["columns", YamlNode.listing([...inherited, ...own], version.at)],
    ...general && specific ? [["config", general.with(specific.fields)] as [string, YamlNode]] : [],
  ]);
}
