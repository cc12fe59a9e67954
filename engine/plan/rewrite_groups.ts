// One change can move a row from one partition to another. If only one of the two were published, readers would see the
// row twice or not at all. So each table's entry lists the groups of partitions that its commits rewrote together, and a
// child publishes all of a group or none of it.
import type { AssetDetail, AssetState } from "../state/asset_state.ts";
import type { Entry } from "../state/entry.ts";
import type { PartitionKey } from "../table/partitions.ts";
import type { Inputs } from "./inputs.ts";

export type Groups = PartitionKey[][];

const MOST_REWRITES = 32;
const MOST_KEYS = 2000;

/** Joins the groups that share a partition, and leaves out those of one. */
export function mergeGroups(groups: Iterable<readonly PartitionKey[]>): Groups {
  const groupOf = new Map<PartitionKey, Set<PartitionKey>>();
  for (const keys of groups) {
    const known = [...new Set(keys.flatMap((key) => groupOf.get(key) ?? []))].sort((a, b) => b.size - a.size);
    const merged = known.shift() ?? new Set<PartitionKey>();
    for (const key of [...keys, ...known.flatMap((other) => [...other])]) groupOf.set(key, merged.add(key));
  }
  return [...new Set(groupOf.values())].filter(({ size }) => size > 1).map((group) => [...group].sort());
}

export function within(groups: Groups, keys: ReadonlySet<PartitionKey>): Groups {
  return groups.map((group) => group.filter((key) => keys.has(key))).filter(({ length }) => length > 1);
}

/** These partitions, and those that share a group with one of them. The groups must be merged. */
export function withGroups(keys: ReadonlySet<PartitionKey>, groups: Groups): Set<PartitionKey> {
  return new Set([...keys, ...groups.filter((group) => group.some((key) => keys.has(key))).flat()]);
}

/** No row can leave a partition that has none, so a group of new partitions is no group. */
export function withRows(groups: Groups, entry: Entry | undefined): Groups {
  return groups.filter((group) => group.some((key) => entry?.detail.partitions[key]?.rows));
}

/** The asset's partitions that its parents have rewritten together since it was last up to date. */
export function upstreamGroups(entry: Entry | undefined, inputs: Inputs): Groups {
  if (!entry?.readable) return [];
  const groups = [...inputs.windows].flatMap(([name, window]) => {
    const parent = inputs.context.ledger.get(name);
    const [count, followed] = [parent?.state.rewrites ?? 0, entry.state.followed?.[name] ?? 0];
    if (count === followed) return [];
    // The count starts again when a parent's entry is lost.
    const pending = parent?.detail.rewrites?.filter(({ number }) => number > followed || followed > count) ?? [];
    return pending.map(({ partitions }) => [...new Set(partitions.flatMap((key) => window.childKeys(key)))]);
  });
  return withRows(mergeGroups(groups), entry);
}

/** The partitions of a batch that read the same partition of a parent, and so can trade rows when it changes. */
export function windowGroups(keys: readonly PartitionKey[], inputs: Inputs): Groups {
  return [...inputs.windows.values()].flatMap((window) =>
    [...new Set(keys.flatMap((key) => window.parentKeys(key)))].map((key) => window.childKeys(key))
  ).filter(({ length }) => length > 1);
}

/** Whether a partition was built before a change to an input that all partitions read. */
export function predatesSharedInput(entry: Entry | undefined, key: PartitionKey, inputs: Inputs): boolean {
  const built = entry?.detail.partitions[key]?.inputs;
  return built !== undefined &&
    Object.entries(inputs.shared()).some(([name, version]) => (built[name] ?? version) !== version);
}

/** Whether these partitions are behind several narrowed parents, between which a row may have moved. */
export function followSeveralParents(entry: Entry | undefined, keys: readonly PartitionKey[], inputs: Inputs): boolean {
  if (inputs.windows.size < 2 || !entry?.readable) return false;
  const changed = keys.flatMap((key) => {
    const [built, now] = [entry.detail.partitions[key]?.inputs, inputs.of(key)];
    return [...inputs.windows.keys()].filter((name) => built ? built[name] !== now[name] : inputs.fills(name, key));
  });
  return new Set(changed).size > 1;
}

/** How many rewrites each narrowed parent has had. */
export function rewriteCounts(inputs: Inputs): AssetState["followed"] {
  const counts = [...inputs.windows.keys()].map((name) => [name, inputs.context.ledger.get(name)?.state.rewrites])
    .filter(([, count]) => count);
  return counts.length > 0 ? Object.fromEntries(counts) : undefined;
}

/** Adds a commit's groups to an entry's list. The oldest are joined to keep it short, which can only hold back more. */
export function withRewrites(
  before: Entry | undefined,
  groups: Groups,
): [count: AssetState["rewrites"], list: AssetDetail["rewrites"]] {
  if (groups.length === 0) return [before?.state.rewrites, before?.detail.rewrites];
  const number = (before?.state.rewrites ?? 0) + 1;
  const list = [...before?.detail.rewrites ?? [], ...groups.map((partitions) => ({ number, partitions }))];
  const keyCount = (): number => list.reduce((sum, { partitions }) => sum + partitions.length, 0);
  while (list.length > MOST_REWRITES || (list.length > 1 && keyCount() > MOST_KEYS)) {
    const [oldest, next] = list;
    list.splice(0, 2, { ...next, partitions: [...new Set([...oldest.partitions, ...next.partitions])] });
  }
  return [number, list];
}
