import type { CheckContext } from "../../graph/check.ts";
import { messageOf } from "../../base/errors.ts";
import type { LedgerView } from "../../state/ledger.ts";
import { type Asset, type Check, declaredColumns } from "../../graph/asset.ts";
import { invert } from "../../graph/traversal.ts";
import type { Project } from "../../project/project.ts";
import { sameName } from "../../sql/syntax/walk.ts";
import { type Column, findColumn } from "../../table/columns.ts";
import { tableText } from "../../warehouse/table_name.ts";
import { bookkeepingColumns } from "../../graph/connector.ts";
import { derived, type Field, fieldOf, follow, type Relation, unknownField, using } from "./fields.ts";
import { Models, parentName } from "./models.ts";
import type { Analysed } from "./query.ts";
import { SqlText } from "./sql_text.ts";
import type { AssetLineage, ColumnId, ColumnLineage, LineageLookup } from "./types.ts";

type Derivation = Omit<AssetLineage, "name" | "checks" | "children" | "checkedWith">;

const NO_INPUTS = { passesOn: [], rows: [], named: [] };

/** Gives each asset's column lineage, worked out when it is first asked for. It needs no warehouse. */
export function columnLineage(
  project: Project,
  ledger: LedgerView,
  models = new Models(project, ledger),
): LineageLookup {
  const { assets, children } = project;
  const guards = invert(assets.keys(), (name) => [...new Set(assets.get(name)!.checks.flatMap(assetsOf))]);
  const known = new Map<string, Promise<AssetLineage>>();
  const describe = async (asset: Asset): Promise<AssetLineage> => ({
    name: asset.name,
    ...await (asset.producer.kind === "sql" ? fromSql : fromDefinition)(asset, models),
    checks: await checksOf(asset, models),
    children: children.get(asset.name)!,
    checkedWith: guards.get(asset.name)!.filter((name) => name !== asset.name),
  });
  return (name) => known.get(name) ?? known.set(name, describe(assets.get(name)!)).get(name)!;
}

/** Where a loaded asset's or a source's rows come from. */
export function originOf({ producer }: Asset): string | undefined {
  if (producer.kind === "source") return tableText(producer.table);
  return producer.kind === "connector" ? producer.connector.origin : undefined;
}

/** `table`, `view`, `function`, `source`, or the connector's name. */
export function kindOf({ producer }: Asset): string {
  if (producer.kind === "sql") return producer.view ? "view" : "table";
  return producer.kind === "connector" ? producer.connector.kind : producer.kind;
}

async function fromDefinition(asset: Asset, models: Models): Promise<Derivation> {
  const { producer } = asset;
  const { columns } = await models.schema(asset.name);
  const unknown = producer.kind === "function" ? "a TypeScript function makes it" : undefined;
  const fieldsOf = (name: string): string[] | undefined =>
    unknown ? undefined : (producer.kind === "connector" && producer.connector.fieldsOf?.(name)) || [name];
  return {
    ...NO_INPUTS,
    origin: originOf(asset),
    columns: (columns ?? declaredColumns(asset) ?? [])
      .map(({ name, type }) => ({ name, type, steps: [], inputs: [], fields: fieldsOf(name), unknown })),
    incomplete: !columns,
    unknown,
  };
}

async function fromSql(asset: Asset, models: Models): Promise<Derivation> {
  const analysed = await models.model(asset.name);
  const { result } = analysed;
  const { columns } = await models.schema(asset.name);
  const text = new SqlText(analysed.sql, asset);
  const traced = (columns ? matched(asset, columns, result) : result.fields).map((field, index): ColumnLineage => {
    const { inputs, items, unknown } = follow(using("value", [field]));
    const steps = items.filter((step, position) => position === 0 || !isPassedOn(step)).map(({ name, item }) => ({
      name: item!.within ? [item!.within, name].filter(Boolean).join(".") : field.name,
      expression: text.itemText(item!),
      at: text.locationAt(item!.at),
    }));
    // A template's loop writes the same step many times.
    const distinct = [...new Map(steps.map((step) => [JSON.stringify(step), step])).values()];
    return { name: field.name || steps[0]?.expression, type: columns?.[index].type, steps: distinct, inputs, unknown };
  });
  const rows = follow(result.rows);
  const { named, unknown } = namedIn(analysed);
  const passed = columns ? [] : result.openings.map((opening) => opening("*"));
  return {
    columns: traced,
    incomplete: passed.length > 0,
    passesOn: passed.flatMap(({ origin }) => origin?.asset ?? []),
    rows: rows.inputs,
    named,
    unknown: unknown ?? [...passed, ...traced].find((column) => column.unknown)?.unknown,
  };
}

function isPassedOn({ name, item }: Field): boolean {
  return item!.value.kind === "column" && sameName(item!.value.path.at(-1)!, name);
}

/** The field behind each column that the engine says there is. */
function matched({ options: { write } }: Asset, columns: readonly Column[], result: Relation): Field[] {
  const added = write ? bookkeepingColumns(write) : [];
  // An expression with no alias, and a repeated name, are named by the engine.
  const aligned = result.openings.length === 0 && result.fields.length <= columns.length &&
    result.fields.every(({ name }, index) =>
      !name || [columns[index].name, columns[index].name.replace(/[_:]\d+$/, "")].some((one) => sameName(one, name))
    );
  return columns.map(({ name }, index) => {
    const field = (aligned ? result.fields[index] : fieldOf(result, name)) ??
      (findColumn(added, name) ? derived(name) : unknownField(name, "the query does not select it by this name"));
    return derived(name, field);
  });
}

function namedIn({ named, result }: Analysed): { named: ColumnId[]; unknown?: string } {
  const { inputs, unknown } = follow([...using("value", [...named]), ...result.rows]);
  const distinct = new Map(inputs.map(({ asset, column }) => [`${asset}.${column}`, { asset, column }]));
  return { named: [...distinct.values()], unknown };
}

function assetsOf({ subject, rule }: Check): string[] {
  return [...new Set([subject, ...rule.refs])];
}

async function checksOf(asset: Asset, models: Models): Promise<AssetLineage["checks"]> {
  if (asset.checks.length === 0) return [];
  const { assets, target: { dialect } } = await models.local() ?? models.project;
  return await Promise.all((assets.get(asset.name) ?? asset).checks.map(async (check) => {
    const { rule, subject } = check;
    const described = { name: rule.name, assets: assetsOf(check) };
    if (!("badRows" in rule)) return { ...described, named: [] };
    const table = parentName(subject);
    const column = (name: string): Column => ({ name, type: "string" });
    const context: CheckContext = { dialect, table, changed: table, touched: table, column, ref: parentName };
    try {
      return { ...described, ...namedIn(await models.statement(rule.badRows(context), described.assets)) };
    } catch (error) {
      return { ...described, named: [], unknown: messageOf(error) };
    }
  }));
}
