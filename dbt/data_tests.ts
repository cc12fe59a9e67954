import { UsageError } from "../engine/base/errors.ts";
import { didYouMean } from "../engine/base/suggest.ts";
import type { DbtContext } from "./context.ts";
import { newNode, readSql } from "./discover.ts";
import { call } from "../engine/project/template/expressions.ts";
import type { Globals } from "../engine/project/template/scope.ts";
import { evaluate } from "./jinja.ts";
import { type Dict, mapValue, str, truthy, type Value } from "../engine/project/template/values.ts";
import type { Node } from "./node.ts";
import type { Properties } from "./properties.ts";
import { NodeRenderer } from "./rendering.ts";
import { YamlNode } from "./yaml.ts";
import { unsupported } from "./unsupported.ts";

export interface DataTest {
  node: Node;
  /** What a generic test is declared on. */
  subject?: Node;
}

/** Configs that dbt's older syntax puts among a test's arguments. */
const BARE_CONFIGS = (
  "severity tags enabled where limit warn_if error_if fail_calc store_failures store_failures_as meta database schema alias"
).split(" ");
const NOT_ARGUMENTS = [...BARE_CONFIGS, "name", "description", "config", "arguments", "test_name"];
const BARE_CALL = /^\s*(env_var|ref|var|source|doc)\s*\(.+\)\s*$/;

/** Finds the singular tests, and the generic ones that are declared on `subjects`, and resolves their configs. */
export function discoverTests(dbt: DbtContext, properties: Properties, subjects: readonly Node[]): DataTest[] {
  const { project, diagnostics } = dbt;
  const files = project.files(project.folders("test"), ".sql");
  const singular = files.filter(({ folders }) => !["generic", "fixtures"].includes(folders[0])).map((path) => {
    const node = newNode(dbt, "test", [...path.folders, path.stem], { file: path.file, line: 1 });
    return diagnostics.attempt(node.at, () => {
      node.settings.setFields(properties.data_tests.get(node.name)?.entry.get("config")?.fields, dbt.globals);
      readSql(dbt, node);
      new NodeRenderer(dbt, node).run(node.run!);
      return { node };
    });
  });
  const generic = subjects.flatMap((subject) =>
    diagnostics.attempt(subject.at, () => {
      const owners = subject.properties ? [subject.properties, ...subject.properties.list("columns")] : [];
      return owners.flatMap((owner, index) =>
        [...owner.list("tests"), ...owner.list("data_tests")].map((entry) =>
          diagnostics.attempt(entry.at, () => genericTest(dbt, subject, index > 0 ? owner : undefined, entry))
        )
      );
    }) ?? []
  );
  return [...generic, ...singular].filter((test) => test !== undefined);
}

/** The test's type, and the fields that hold its arguments and configs. */
function typeAndFields(entry: YamlNode): [string, YamlNode] {
  const empty = new YamlNode(null, entry.at);
  if (typeof entry.value === "string") return [entry.value, empty];
  if (entry.get("test_name")) return [str(entry.get("test_name")!.value), entry];
  if (entry.fields.size === 1) return [...entry.fields][0];
  throw new UsageError("a test is one name, with its arguments below it", { fix: "indent the arguments further" });
}

function genericTest(
  dbt: DbtContext,
  subject: Node,
  column: YamlNode | undefined,
  entry: YamlNode,
): DataTest | undefined {
  const { project, globals, diagnostics } = dbt;
  const { at } = entry;
  const [written, body] = typeAndFields(entry);
  const [type, owner] = written.split(".").reverse();
  const fields = [
    ...[...body.fields].filter(([key]) => !NOT_ARGUMENTS.includes(key)),
    ...body.get("arguments")?.fields ?? [],
  ];
  const args: Dict = new Map(fields.map(([key, { value }]) => [key, value]));
  if (column) {
    const name = column.requiredText("name", globals);
    args.set("column_name", truthy(column.get("quote")?.value) ? dbt.context.target.dialect.quote(name) : name);
  }
  const isSource = subject.kind === "source";
  const names = isSource ? subject.fqn.slice(-2) : [subject.name];
  const name = body.text("name", globals) ??
    [...owner ? [owner] : [], ...isSource ? ["source"] : [], type, ...names, argumentsName(args)].join("_");
  const folders = project.foldersOf(at.file);
  const node = newNode(dbt, "test", [...folders, name], at);
  const { settings } = node;
  const configure = (): void => {
    settings.setFields([...body.fields].filter(([key]) => BARE_CONFIGS.includes(key)), globals);
    settings.setFields(body.get("config")?.fields, globals);
  };
  configure();
  if (!settings.flag("enabled", true)) return undefined;
  if (owner && owner !== project.name && owner !== "dbt") {
    return void diagnostics.add(unsupported(
      `packages, so it has no test ${written}`,
      at,
      "copy it into tests/generic, or disable it",
    ));
  }

  node.run = (inner) => {
    const macro = inner(`test_${type}`, at) ?? unknownTest(dbt, type);
    const table = call(inner(isSource ? "source" : "ref", at)!, names, new Map(), at);
    const where = settings.text("where");
    const model = where ? `(select * from ${str(table)} where ${where}\n) dbt_subquery` : table;
    return call(macro, [], new Map([["model", model], ...evaluatedArguments(args, inner, entry)]), at);
  };
  new NodeRenderer(dbt, node).run(node.run);
  // What the test's own macro sets is only a default.
  configure();
  return { node, subject };
}

function evaluatedArguments(args: Dict, globals: Globals, { at }: YamlNode): [string, Value][] {
  return [...args].map(([key, value]) => {
    const braced = mapValue(value, (leaf) => typeof leaf === "string" && BARE_CALL.test(leaf) ? `{{ ${leaf} }}` : leaf);
    return [str(key), key === "column_name" ? value : evaluate(braced, globals, at)];
  });
}

/** The part of dbt's name for a test that is made from its arguments. */
function argumentsName(args: Dict): string {
  return [...args.keys()].map(str).sort().flatMap((key) => {
    const value = args.get(key)!;
    return value instanceof Map ? [...value.values()] : Array.isArray(value) ? value : [value];
  }).map((part) => str(part).replace(/\W+/g, "_")).join("__");
}

function unknownTest({ macros, builtins }: DbtContext, type: string): never {
  const known = [...macros.keys(), ...Object.keys(builtins)].flatMap((name) => /^test_(.+)/.exec(name)?.[1] ?? []);
  throw new UsageError(`there is no generic test "${type}"`, {
    fix: didYouMean(type, known) ?? "define it in tests/generic",
  });
}
