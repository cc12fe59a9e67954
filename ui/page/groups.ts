import type { AssetSummary } from "../api.ts";

export type Grouping = "folder" | "tag";

export interface Group {
  label: string;
  /** In build order. */
  assets: AssetSummary[];
}

const MOST_GROUPS = 48;

type Key = (asset: AssetSummary) => string;

function folderOf({ file }: AssetSummary): string[] {
  return file.split("/").slice(0, -1);
}

/** By whole folders where that gives few enough groups, and otherwise by their first parts. */
function folderKey(assets: readonly AssetSummary[]): Key {
  const deepest = Math.max(...new Set(assets.map((asset) => folderOf(asset).length)));
  const keys = Array.from(
    { length: deepest },
    (_, index): Key => (asset) => folderOf(asset).slice(0, index + 1).join("/") || ".",
  );
  const countOf = (key: Key): number => new Set(assets.map(key)).size;
  const dividing = keys.filter((key) => countOf(key) > 1);
  return dividing.findLast((key) => countOf(key) <= MOST_GROUPS) ?? dividing[0] ?? (() => "");
}

/** An asset with several tags is in the group of that set of tags, so that it is counted once. */
const tagKey: Key = ({ tags }) => tags.toSorted().join(", ") || "no tag";

const prefixKey: Key = ({ name }) => name.includes("_") ? `${name.split("_")[0]}_…` : "other names";

/** How many of these assets come before each, on its longest path. */
function stepKey(assets: readonly AssetSummary[]): Key {
  const steps = new Map<string, number>();
  for (const { name, parents } of assets) {
    steps.set(
      name,
      1 + Math.max(0, ...parents.map((one) => steps.get(one) ?? 0)),
    );
  }
  return ({ name }) => `step ${steps.get(name)}`;
}

/**
 * Divides assets by folder or by tag. Where they all have the same, it tries the other, then the first word of their
 * names, then their depth, and last the alphabet, so that a group can always be opened into smaller ones.
 */
export function groupsOf(assets: readonly AssetSummary[], grouping: Grouping): Group[] {
  const byFolder = folderKey(assets);
  const chosen = grouping === "tag" ? [tagKey, byFolder] : [byFolder, tagKey];
  const divide = (key: Key): Group[] => [...Map.groupBy(assets, key)].map(([label, assets]) => ({ label, assets }));
  const byPrefix = divide(prefixKey);
  const candidates = [...chosen.map(divide), byPrefix.length <= MOST_GROUPS ? byPrefix : [], divide(stepKey(assets))];
  const groups = candidates.find(({ length }) => length > 1) ?? divide(({ name }) => name);
  const isTooFine = groups.length > MOST_GROUPS || groups.length === assets.length && !candidates.includes(groups);
  return isTooFine ? inRanges(groups, assets) : groups;
}

/** Joins groups that are neighbours in the alphabet. */
function inRanges(groups: Group[], all: readonly AssetSummary[]): Group[] {
  const sorted = groups.toSorted((a, b) => a.label.localeCompare(b.label, "en", { numeric: true }));
  const size = Math.max(Math.ceil(sorted.length / MOST_GROUPS), Math.min(12, Math.ceil(sorted.length / 2)));
  return [...Map.groupBy(sorted, (_, index) => Math.floor(index / size)).values()].map((range) => {
    const members = new Set(range.flatMap(({ assets }) => assets));
    const label = range.length > 1 ? `${range[0].label} to ${range.at(-1)!.label}` : range[0].label;
    return { label, assets: all.filter((asset) => members.has(asset)) };
  });
}

/** For each group, the others that it reads. */
export function groupParents(groups: readonly Group[]): Map<string, string[]> {
  const groupOf = new Map(groups.flatMap(({ label, assets }) => assets.map(({ name }) => [name, label])));
  return new Map(groups.map(({ label, assets }) => {
    const read = new Set(assets.flatMap(({ parents }) => parents.flatMap((name) => groupOf.get(name) ?? [])));
    return [label, [...read].filter((other) => other !== label)];
  }));
}

export interface Level {
  /** The labels of the groups that are open, the outermost first. */
  path: string[];
  assets: readonly AssetSummary[];
  /** Set while there are too many assets to draw. */
  groups?: Group[];
}

/** Opens groups along a path of labels, and further down to an asset if one is chosen. */
export function openLevel(
  all: readonly AssetSummary[],
  grouping: Grouping,
  { labels, chosen, most }: { labels: string[]; chosen?: string; most: number },
): Level {
  const path: string[] = [];
  for (let assets = all;;) {
    if (assets.length <= (path.length > 0 ? most : 1)) return { path, assets };
    const groups = groupsOf(assets, grouping);
    const next = groups.find((group) => group.assets.some(({ name }) => name === chosen)) ??
      groups.find(({ label }) => label === labels[path.length]);
    if (!next) return { path, assets, groups };
    path.push(next.label);
    assets = next.assets;
  }
}
