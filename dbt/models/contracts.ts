import { HeadraceError, UsageError } from "../../engine/base/errors.ts";
import type { CheckDraft } from "../../engine/graph/asset.ts";
import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { sqlCheck } from "../../engine/project/sql_files.ts";
import { itemsOf, own, str, truthy } from "../../engine/project/template/values.ts";
import { type Column, findColumn } from "../../engine/table/columns.ts";
import { templateOf } from "../compiler.ts";
import type { DbtContext } from "../context.ts";
import { relationOf } from "../context/graph.ts";
import { NodeRenderer } from "../context/renderer.ts";
import { renderText } from "../jinja.ts";
import { columnsOf, type Node } from "../node.ts";
import { unsupported } from "../unsupported.ts";
import type { YamlNode } from "../yaml.ts";
import { describe } from "./batch.ts";
import type { Materialization } from "./sql_draft.ts";

const isEnforced = ({ kind, settings }: Node): boolean =>
  kind === "model" && truthy(settings.dict("contract").get("enforced"));

/** With an enforced contract, a model is built only if its columns are the declared ones, and gets their order. */
export function withContract(dbt: DbtContext, node: Node, how: Materialization): Materialization {
  if (!isEnforced(node)) return how;
  const { quote, typeName } = dbt.dialect;
  const declared = [...columnsOf(node)].map(([name, column]) => {
    const type = column.text("data_type", node.properties!.globals);
    if (type) return { name, type: own(dbt.target.adapter.columnTypes.labels, type.toUpperCase()) ?? type };
    throw new UsageError(`the contract of ${node.name} gives "${name}" no data_type`, { at: column.at });
  });
  if (declared.length === 0) {
    throw new UsageError(`the contract of ${node.name} has no columns`, { fix: "list each with its data_type" });
  }
  const cast = (value: (name: string) => string): string =>
    declared.map(({ name, type }) => `cast(${value(name)} as ${type}) as ${quote(name)}`).join(", ");
  // As in dbt, the size of a string and the precision of a number may differ.
  const kind = (column: Column): string => typeName(column).replace(/\([\d, ]+\)/g, "");

  async function inspect(sql: string, warehouse: TemplateWarehouse): Promise<void> {
    const [wanted, given] = [
      await describe(dbt, warehouse, `select ${cast(() => "null")}`),
      await describe(dbt, warehouse, sql),
    ];
    const faults = [
      ...given.filter(({ name }) => !findColumn(wanted, name)).map(({ name }) => `"${name}" is not in the contract`),
      ...wanted.flatMap((column) => {
        const found = findColumn(given, column.name);
        if (!found) return `"${column.name}" is missing`;
        return kind(found) === kind(column) ? [] : `"${column.name}" is ${typeName(found)}, not ${typeName(column)}`;
      }),
    ];
    if (faults.length === 0) return;
    throw new HeadraceError(`${node.name} breaks its contract: ${faults.join(", ")}`, {
      at: node.properties!.entry.at,
      fix: "change the SQL or the contract",
    });
  }

  if (how.storedAs) throw unsupported("a contract on an external model", node.settings.at("contract"));
  const { whole = (sql: string): string => sql, increment, code: [repeatsKeys, ...code] = [] } = how;
  const ordered = (sql: string): string =>
    how.producer.view ? sql : `select ${cast(quote)} from (${sql}\n) as contracted`;
  return {
    ...how,
    inspect,
    code: [repeatsKeys, ...code, declared],
    whole: (sql) => whole(ordered(sql)),
    increment: increment && ((sql, warehouse) => increment(ordered(sql), warehouse)),
  };
}

/** The constraints that the warehouse would enforce for dbt, as checks. */
export function constraintChecks(dbt: DbtContext, node: Node): CheckDraft[] {
  if (!isEnforced(node) || !node.properties || (node.settings.text("materialized") ?? "view") === "view") return [];
  const { entry, globals } = node.properties;
  const table = relationOf(dbt, node).text;
  const names = (constraint: YamlNode, key: string): string[] =>
    itemsOf(constraint.get(key)?.rendered(globals) ?? []).map(str);
  const constraints = [
    ...[...columnsOf(node)].flatMap(([name, column]) =>
      column.list("constraints").map((one) => ({ one, columns: [dbt.dialect.quote(name)] }))
    ),
    ...entry.list("constraints").map((one) => ({ one, columns: names(one, "columns") })),
  ];
  return constraints.flatMap(({ one, columns }) => {
    const type = one.requiredText("type", globals);
    if (type === "custom") throw unsupported("custom constraints", one.at);
    if (!dbt.target.adapter.enforcedConstraints.includes(type)) return [];
    const expression = one.text("expression", globals);
    const present = columns.map((name) => `${name} is not null`).join(" and ");
    const absent = `select * from ${table} where not (${present})`;
    const repeated = `select * from ${table} where ${present} qualify count(*) over (partition by ${
      columns.join(", ")
    }) > 1`;
    const orphans = (): string => {
      const [, named, listed] = /^(.*?)\s*\((.*)\)\s*$/s.exec(expression ?? "") ?? [];
      const to = one.text("to", globals);
      const parent = to
        ? new NodeRenderer(dbt, node, { ask: () => undefined! }).run((inner) =>
          renderText(`{{ ${to} }}`, inner, one.at)
        )
        : named;
      const fields = to ? names(one, "to_columns") : listed?.split(",") ?? [];
      if (fields.length !== columns.length) {
        throw unsupported("a foreign key that does not name the columns that it refers to", one.at);
      }
      const same = columns.map((name, index) => `known.${fields[index].trim()} = child.${name}`).join(" and ");
      return `select * from ${table} as child where ${present} and not exists (select 1 from ${parent} as known where ${same})`;
    };
    const sql = type === "foreign_key" ? orphans() : own({
      not_null: absent,
      unique: repeated,
      primary_key: `${absent} union all ${repeated}`,
      check: `select * from ${table} where not (${expression})`,
    }, type)!;
    const name = one.text("name", globals) ??
      `constraint ${type}(${columns.join(", ").replace(/["`]/g, "") || expression})`;
    return { ...sqlCheck(name, templateOf(dbt, sql), "error", one.at), subject: node.asset };
  });
}
