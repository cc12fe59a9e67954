import { UsageError } from "../engine/base/errors.ts";
import { Models } from "../engine/analysis/lineage/models.ts";
import { type Asset, declaredColumns, isComputed } from "../engine/graph/asset.ts";
import { invert, reachable } from "../engine/graph/traversal.ts";
import type { Project } from "../engine/project/project.ts";
import { didYouMean } from "../engine/base/suggest.ts";
import { type Column, findColumn, toColumns } from "../engine/table/columns.ts";
import type { TableName } from "../engine/warehouse/warehouse.ts";
import { inferredType, namesIn, type WrittenRow } from "./rows.ts";
import type { Test } from "./options.ts";

/** A table that stands in for an asset. */
export interface GivenTable {
  asset: string;
  table: TableName;
  columns: Column[];
  rows: readonly WrittenRow[];
}

/** A project of only the model and what leads to it, which reads no source, runs no check and exports nothing. */
export async function isolate(
  project: Project,
  name: string,
  test: Test,
): Promise<{ project: Project; tables: GivenTable[] }> {
  const parentsOf = (child: string): string[] => {
    const asset = project.assets.get(child)!;
    return isComputed(asset) ? asset.deps.map((dep) => dep.asset) : [];
  };
  const isGiven = (other: string): boolean => Object.hasOwn(test.given, other);
  requireModel(project, name);
  const ancestors = reachable(parentsOf(name), parentsOf);
  const read = reachable(parentsOf(name), (other) => isGiven(other) ? [] : parentsOf(other));
  requireRead(name, "columns", test.columns, ancestors, ancestors);
  requireRead(name, "given", test.given, ancestors, read);

  const columns = await columnsOf(project, ancestors, test);
  const assets = new Map<string, Asset>();
  const tables: GivenTable[] = [];
  for (const asset of project.assets.values().filter((one) => one.name === name || read.has(one.name))) {
    if (!isGiven(asset.name) && isComputed(asset)) assets.set(asset.name, unguarded(asset));
    else {
      const given = givenTable(asset, columns.get(asset.name)!, isGiven(asset.name) ? test.given[asset.name] : []);
      tables.push(given);
      assets.set(asset.name, asSource(asset, given));
    }
  }
  const children = invert(assets.keys(), (child) => assets.get(child)!.deps.map((dep) => dep.asset));
  return { project: withAssets({ ...project, children }, assets), tables };
}

function requireModel({ assets, root }: Project, name: string): void {
  const asset = assets.get(name);
  if (!asset) {
    throw new UsageError(`the project in ${root} has no model "${name}"`, {
      fix: didYouMean(name, assets.keys()) ?? "check the name, or pass the project's folder as `project`",
    });
  }
  if (isComputed(asset)) return;
  throw new UsageError(`${name} is not computed, so there is nothing to test`, { fix: "test a model that reads it" });
}

/** Refuses given rows that the model never reads, since the test would appear to cover them. */
function requireRead(name: string, option: string, byAsset: object, ancestors: Set<string>, read: Set<string>): void {
  const unread = Object.keys(byAsset).find((other) => !read.has(other));
  if (unread === undefined) return;
  if (ancestors.has(unread)) {
    throw new UsageError(`${name} reads ${unread} only through assets that are given too`, {
      fix: "give one or the other",
    });
  }
  throw new UsageError(`${option} has "${unread}", which ${name} does not read`, {
    fix: didYouMean(unread, ancestors) ?? `its ancestors are ${[...ancestors].join(", ") || "none"}`,
  });
}

/** Each ancestor's columns. Types come from the test's `columns`, else from the project, else from the given values. */
async function columnsOf(project: Project, ancestors: Set<string>, test: Test): Promise<Map<string, Column[]>> {
  const assets = new Map(project.assets);
  const found = new Map<string, Column[]>();
  for (const asset of project.assets.values().filter(({ name }) => ancestors.has(name))) {
    const { name, producer: { kind } } = asset;
    const known = (await new Models(withAssets(project, assets), { get: () => undefined }).schema(name)).columns;
    const rows = test.given[name] ?? [];
    const inferred = namesIn(rows).map((key): Column => ({
      name: key,
      type: inferredType(rows.map((row) => row[key])),
    }));
    // A source may declare only some of its columns.
    const told = known ?? [...kind === "source" && declaredColumns(asset) || [], ...inferred];
    const stated = toColumns(test.columns[name] ?? {});
    const columns = [...told, ...stated].map((column) => findColumn(stated, column.name) ?? column)
      .filter((column, index, all) => all.findIndex((other) => other.name === column.name) === index);
    found.set(name, columns);
    if (columns.length === 0) continue;
    // Replace the producer, so that the asset's children are analysed against these columns.
    assets.set(name, { ...asset, producer: { kind: "function", columns, vars: {}, run: () => [] } });
  }
  return found;
}

function givenTable({ name }: Asset, columns: Column[], rows: readonly WrittenRow[]): GivenTable {
  if (columns.length > 0) return { asset: name, table: { schema: "given", name }, columns, rows };
  throw new UsageError(`the columns of ${name} are not known until it has rows`, {
    fix: `give it rows, or state them, as in columns: { ${name}: { id: "string" } }`,
  });
}

function unguarded(asset: Asset): Asset {
  const options = { ...asset.options, export: undefined, refresh: undefined, retries: 0 };
  return { ...asset, options, checks: [], checkInputs: [], siblings: undefined, missingEnv: [] };
}

function asSource(asset: Asset, { table, columns }: GivenTable): Asset {
  const field = asset.partitioning && findColumn(columns, asset.partitioning.field);
  return {
    ...unguarded(asset),
    options: { name: asset.name },
    producer: { kind: "source", table },
    table,
    partitioning: field && /^(date|datetime|timestamp)$/.test(field.type) ? asset.partitioning : undefined,
    deps: [],
    selfDependency: undefined,
  };
}

function withAssets(project: Project, assets: Project["assets"]): Project {
  const changed: Project = { ...project, assets, inMemory: () => Promise.resolve(changed) };
  return changed;
}
