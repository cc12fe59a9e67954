import { HeadraceError, locationText, UsageError } from "../base/errors.ts";
import { partitionColumn } from "../sql/predicates.ts";
import { tableKey } from "../warehouse/table_name.ts";
import type { TableName } from "../warehouse/warehouse.ts";
import { accumulates, type Asset, mayNarrow, rejectedTable, rejectsTable, windowedDeps } from "../graph/asset.ts";
import type { Diagnostics } from "./diagnostics.ts";
import { locationOfRef } from "./link.ts";

/** Reports the errors and warnings that can be found only once the whole graph is known. */
export function inspectGraph(
  assets: ReadonlyMap<string, Asset>,
  ownSchema: string,
  diagnostics: Diagnostics,
): void {
  const keyOf = (table: TableName): string => tableKey(table, ownSchema);
  const owners = tableOwners([...assets.values()], keyOf, diagnostics);
  for (const asset of assets.values()) {
    diagnostics.attempt(asset.place, () => requireFittingOptions(asset, assets));
    const unstated = unstatedReads(asset, assets);
    if (unstated) diagnostics.addWarning(unstated);
    if (asset.producer.kind !== "sql") continue;
    for (const { parts, line } of asset.producer.sql.plainTables) {
      const name = parts.at(-1)!;
      const owner = owners.get(keyOf({ schema: parts.at(-2), name })) ?? (parts.length === 1 && assets.get(name));
      if (!owner) continue;
      diagnostics.add(
        new UsageError(`${asset.name} reads "${parts.join(".")}" without ref, so it would go stale unseen`, {
          at: { file: asset.place.file, line: asset.producer.source ? line : asset.place.line },
          fix: asset.place.file.endsWith(".sql") ? `write {{ ref('${owner.name}') }}` : `add ${owner.name} to deps`,
        }),
      );
    }
  }
}

/** A function cannot be analysed, so its author must say whether a partition needs all of its parents' rows. */
export function unstatedReads(asset: Asset, assets: ReadonlyMap<string, Asset>): HeadraceError | undefined {
  const { name, producer, place } = asset;
  const [parent] = producer.kind === "function" && !producer.reads ? windowedDeps(asset, assets) : [];
  return parent &&
    new HeadraceError(`${name} is assumed to need only the partitions of ${parent.asset} that it builds`, {
      at: place,
      fix: 'state reads: "partition" if that is so, or reads: "all" if its rows depend on other partitions too',
    });
}

/** Maps each table to its asset. No two assets may write one table, and a source may not name a table that one writes. */
function tableOwners(
  assets: Asset[],
  keyOf: (table: TableName) => string,
  diagnostics: Diagnostics,
): Map<string, Asset> {
  const owners = new Map<string, Asset>();
  const clash = (asset: Asset, owner: Asset, table: TableName): void =>
    diagnostics.add(
      new UsageError(`${asset.name} and ${owner.name} both use the table "${table.name}"`, {
        at: asset.place,
        fix: `give this one, or the one at ${locationText(owner.place)}, another name, alias or schema`,
      }),
    );
  const isSource = (asset: Asset): boolean => asset.producer.kind === "source";
  for (const asset of assets.filter((one) => !isSource(one))) {
    const rejects = asset.producer.kind === "connector" ? [rejectsTable(asset.table)] : [];
    const tables = [asset.table, rejectedTable(asset.table), ...rejects];
    const keys = tables.map(keyOf);
    const taken = keys.findIndex((key) => owners.has(key));
    if (taken >= 0) clash(asset, owners.get(keys[taken])!, tables[taken]);
    else for (const key of keys) owners.set(key, asset);
  }
  for (const source of assets.filter(isSource)) {
    const owner = owners.get(keyOf(source.table));
    if (!owner) owners.set(keyOf(source.table), source);
    else if (!isSource(owner) && keyOf(owner.table) === keyOf(source.table)) clash(source, owner, source.table);
  }
  return owners;
}

function requireFittingOptions(asset: Asset, assets: ReadonlyMap<string, Asset>): void {
  const { name, options, producer, selfDependency } = asset;
  const windowed = windowedDeps(asset, assets).length > 0;
  const isView = producer.kind === "sql" && producer.view;
  if (selfDependency && (!windowed || isView || selfDependency.lookahead > 0)) {
    throw new UsageError(`${name} reads itself, which makes a cycle: ${name} -> ${name}`, {
      at: locationOfRef(asset, selfDependency),
      fix: "only a partitioned table with a partitioned parent can read its own earlier partitions",
    });
  }
  if (options.onCodeChange === "forward" && (!mayNarrow(asset, assets) || isView)) {
    throw new UsageError(`${name} is always built whole, so onCodeChange "forward" has no history to keep`, {
      fix: "make it a partitioned table over a partitioned parent, or remove the option",
    });
  }
  if (options.incremental === "required" && (!asset.partitioning || accumulates(asset))) {
    throw new UsageError(`${name} is always built whole, so incremental cannot be "required"`, {
      fix: "partition it and leave out its write option, or remove incremental",
    });
  }
  if (isView && accumulates(asset)) throw new UsageError(`${name} is a view, so it takes no write option`);
  // A history table can be partitioned by a column that the function does not give.
  if (producer.kind === "function" && asset.partitioning && options.write?.mode !== "history") {
    partitionColumn(producer.columns, asset.partitioning);
  }
}
