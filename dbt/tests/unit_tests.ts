import { HeadraceError, UsageError } from "../../engine/base/errors.ts";
import type { CheckDraft } from "../../engine/graph/asset.ts";
import type { ScriptRule } from "../../engine/graph/check.ts";
import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { readSource } from "../../engine/project/modules.ts";
import { renderAsking } from "../../engine/project/template/questions.ts";
import { type Dict, itemsOf, str, type Value } from "../../engine/project/template/values.ts";
import { type Column, findColumn } from "../../engine/table/columns.ts";
import { parentsOf, renderSqlOf } from "../compiler.ts";
import type { DbtContext, Package } from "../context.ts";
import { relationOf } from "../context/graph.ts";
import type { Pass } from "../context/pass.ts";
import { NodeRenderer } from "../context/renderer.ts";
import { runStatements } from "../context/statements.ts";
import { csvRows } from "../csv.ts";
import { newNode } from "../discover.ts";
import { renderText } from "../jinja.ts";
import { describe } from "../models/batch.ts";
import { isEphemeral, type Node } from "../node.ts";
import type { PropertiesItem } from "../properties.ts";
import { Moment } from "../values/datetime.ts";
import type { YamlNode } from "../yaml.ts";
import { scriptCheck, sourcesOf } from "./checks.ts";

/** Rows, or the SQL for them. Undefined where none are written. */
type Fixture = Dict[] | string | undefined;

/** The checks for one unit test: one for each version of its model that it covers. */
export function unitTestChecks(dbt: DbtContext, { entry, name, owner, folders }: PropertiesItem): CheckDraft[] {
  const model = entry.requiredText("model", owner.globals);
  const node = newNode(dbt, owner, "unit_test", [...folders, model, name], entry.at);
  node.settings.setFields(entry.get("config")?.fields, owner.globals, "properties");
  if (!node.settings.flag("enabled", true)) return [];
  const listed = (key: string): string[] | undefined =>
    entry.get("versions")?.get(key)?.items.map(({ value }) => str(value));
  const subjects = dbt.nodes.all.filter((one) =>
    one.kind === "model" && one.name === model && one.package === owner.project
  );
  if (subjects.length === 0 && !dbt.nodes.isDisabled(model)) {
    dbt.nodes.require({ kind: "ref", name: model, package: owner.project.name, at: entry.at }, node);
  }
  return subjects.filter(({ version }) =>
    !version ||
    ((listed("include")?.includes(str(version.own)) ?? true) && !listed("exclude")?.includes(str(version.own)))
  )
    .map((subject) =>
      unitTestCheck(
        dbt,
        { ...node, name: subject.version ? `${name}_v${str(subject.version.own)}` : name },
        subject,
        entry,
        owner,
      )
    );
}

function unitTestCheck(dbt: DbtContext, node: Node, subject: Node, entry: YamlNode, owner: Package): CheckDraft {
  const given = entry.list("given").map((input) => ({
    input: inputOf(dbt, subject, input, owner),
    fixture: fixtureOf(input, owner),
  }));
  const expected = fixtureOf(entry.get("expect") ?? entry, owner) ?? [];
  const section = (key: string): Dict => entry.get("overrides")?.get(key)?.rendered(owner.globals) as Dict ?? new Map();
  const overrides = { macros: section("macros"), vars: section("vars"), env_vars: section("env_vars") };

  async function evaluate(warehouse: TemplateWarehouse): ReturnType<ScriptRule["evaluate"]> {
    const render = (one: Node, pass: Pass = {}): Promise<string> =>
      renderAsking(warehouse, (ask) => renderSqlOf(dbt, one, { ...pass, ask }));
    const fixtures = new Map<Node, string>();
    for (const { input, fixture } of given) {
      const real = (): Promise<string> | string =>
        isEphemeral(input) ? render(input) : `select * from ${relationOf(dbt, input).text}`;
      if (typeof fixture === "string" || (!fixture && input.kind === "seed")) {
        fixtures.set(input, typeof fixture === "string" ? fixture : await real());
      } else {
        const columns = await describe(dbt, warehouse, await real());
        fixtures.set(input, rowsSql(dbt, fixture ?? [], columns, columns, input.name));
      }
    }
    const onRef = (parent: Node): void => {
      if (!fixtures.has(parent)) {
        throw new UsageError(`${subject.name} reads ${parent.name}, for which the unit test gives no rows`, {
          fix: "add it under given",
        });
      }
    };
    const actual = await render(subject, { fixtures, overrides, onRef });
    const columns = await describe(dbt, warehouse, actual);
    const named = typeof expected === "string" || expected.length === 0
      ? columns
      : columns.filter(({ name }) => valueFor(expected[0], name) !== undefined);
    const wanted = typeof expected === "string"
      ? expected
      : rowsSql(dbt, expected, named, columns, "the expected rows");
    const side = (sql: string, sign: number): string =>
      `select ${named.map(({ name }) => dbt.dialect.quote(name)).join(", ")}, ${sign} as _sign from (${sql}\n) as side`;
    const { rows } = await runStatements(dbt, warehouse, `${side(actual, 1)} union all ${side(wanted, -1)}`);
    const surplus = new Map<string, number>();
    for (const { _sign, ...row } of rows) {
      surplus.set(JSON.stringify(row), (surplus.get(JSON.stringify(row)) ?? 0) + Number(_sign));
    }
    const sample = [...surplus].filter(([, count]) => count !== 0).map(([row, count]) => ({
      row_is: count > 0 ? "unexpected" : "missing",
      ...JSON.parse(row),
    }));
    return { status: sample.length > 0 ? "failed" : "passed", failures: sample.length, sample };
  }

  const parents = isEphemeral(subject) ? parentsOf(dbt, subject) : new Map([[subject, undefined]]);
  const identity = dbt.versionFor(
    sourcesOf(dbt, subject) + str([entry.value, expected, ...given.map(({ fixture }) => fixture ?? null)]),
  );
  return scriptCheck(node, subject, parents, { severity: "error", identity, evaluate });
}

function inputOf(dbt: DbtContext, subject: Node, given: YamlNode, { globals }: Package): Node {
  const written = given.requiredText("input", globals);
  if (written === "this") return subject;
  const reader = { ...subject, references: [], macros: new Set<string>() } as Node;
  new NodeRenderer(dbt, reader).run((inner) => renderText(`{{ ${written} }}`, inner, given.at));
  if (reader.references.length !== 1) {
    throw new UsageError(`"${written}" is no input`, { at: given.at, fix: "write ref(...), source(...) or this" });
  }
  return dbt.nodes.require(reader.references[0], subject);
}

function fixtureOf(entry: YamlNode, { project, globals }: Package): Fixture {
  const format = entry.text("format", globals) ?? "dict";
  const name = entry.text("fixture", globals);
  const found = name &&
    project.files(project.folders("test").map((folder) => `${folder}/fixtures`), `.${format}`).find(({ stem }) =>
      stem === name
    );
  if (name && !found) {
    throw new UsageError(`there is no fixture ${name}.${format}`, { at: entry.at, fix: "put it in tests/fixtures" });
  }
  const rows = found ? readSource(project.root, found.file) : entry.get("rows")?.rendered(globals);
  if (rows === undefined || format === "sql") return rows === undefined ? undefined : str(rows);
  if (format !== "csv") return itemsOf(rows).map((row) => row instanceof Map ? row : new Map());
  const [header = [], ...lines] = csvRows(str(rows));
  return lines.map((line) => new Map(header.map((column, index) => [column, line[index] || null])));
}

function valueFor(row: Dict, column: string): Value | undefined {
  return [...row].find(([key]) => str(key).toLowerCase() === column.toLowerCase())?.[1];
}

/** A query for the rows, with NULL in the `columns` that one leaves out. A row may name any of `known`. */
function rowsSql(dbt: DbtContext, rows: Dict[], columns: Column[], known: Column[], what: string): string {
  const { quote, literal, typeName } = dbt.dialect;
  const stray = rows.flatMap((row) => [...row.keys()]).find((key) => !findColumn(known, str(key)));
  if (stray) {
    throw new HeadraceError(`"${str(stray)}" is not a column of ${what}`, {
      fix: `the columns are ${known.map(({ name }) => name).join(", ")}`,
    });
  }
  const cell = (value: Value = null): string =>
    value === null ? "null" : typeof value === "string" || value instanceof Moment ? literal(str(value)) : str(value);
  const select = (row: Dict): string =>
    `select ${
      columns.map((column) =>
        `${dbt.sql.safeCast(cell(valueFor(row, column.name)), typeName(column))} as ${quote(column.name)}`
      ).join(", ")
    }`;
  return rows.map(select).join(" union all ") || `${select(new Map())} limit 0`;
}
