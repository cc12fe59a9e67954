import { parentsThroughViews } from "../graph/asset.ts";
import { PartitionMapping } from "../analysis/partition_mapping.ts";
import { UsageError } from "../base/errors.ts";
import type { Strategy } from "../state/strategy.ts";
import { prerequisitesOf, reachable } from "../graph/traversal.ts";
import type { Project } from "../project/project.ts";
import { type DateRange, keyAt, type Partitioning, spanOf, startOfDay } from "../table/partitions.ts";
import { namedAssets, selectAssets } from "./select.ts";
import type { BuildRequest } from "./build_request.ts";

/** What `materialize` and `plan` are asked. */
export interface Request {
  /** dbt-style selectors. Everything by default. */
  select?: readonly string[];
  exclude?: readonly string[];
  /** Leaves out the ancestors of the selection. */
  only?: boolean;
  force?: boolean;
  fullRefresh?: boolean;
  from?: string;
  to?: string;
  /** False: an asset that is selected by its name still keeps to its `refresh`. */
  byName?: boolean;
  /** Removes the rows of this file or delivery from the asset, which then loads nothing. */
  unload?: { asset: string; unit: string };
  /** The environment whose rows are taken, where it built them from the same code and inputs. */
  promote?: string;
  /** For `verify`: builds each asset in one statement over its whole parents, even those that fail their checks. */
  whole?: boolean;
  /** For `verify --repair`: a synced asset loads the rows in which it differs from its source. */
  repair?: boolean;
  /** Lets the selected syncs delete more than their `maxDeletes`. */
  allowDeletes?: boolean;
}

export interface Selection {
  /** The assets to bring up to date, in build order, and what is asked of each. */
  requests: Map<string, BuildRequest>;
  /** Those, and all that they depend on, in build order. */
  upstream: string[];
}

export function resolveRequest(project: Project, request: Request, now: number): Selection {
  const { assets } = project;
  const { select = [], exclude = [] } = request;
  const selected = new Set(selectAssets(project, select, exclude));
  const excluded = new Set(exclude.length > 0 ? selectAssets(project, exclude) : []);
  // Tables that are published together are selected together.
  const siblingsOf = (name: string): string[] => assets.get(name)!.siblings?.filter((one) => !excluded.has(one)) ?? [];
  for (const name of [...selected].flatMap(siblingsOf)) selected.add(name);
  const named = request.byName === false ? new Set<string>() : namedAssets(project, select).intersection(selected);
  const range = validRange(request);
  const needed = selected.size === assets.size
    ? selected
    : reachable(selected, (name) => [...prerequisitesOf(assets.get(name)!), ...siblingsOf(name)]);
  const upstream = [...assets.keys()].filter((name) => needed.has(name));
  const requests = new Map<string, BuildRequest>();
  for (const name of upstream) {
    const chosen = selected.has(name);
    if (!chosen && (request.only || excluded.has(name))) continue;
    const { producer } = project.assets.get(name)!;
    const fullRefresh = chosen && Boolean(request.fullRefresh) && !(producer.kind === "sql" && producer.keepsRows);
    const force = chosen && Boolean(request.force || (request.fullRefresh && !fullRefresh));
    requests.set(name, {
      force,
      fullRefresh,
      named: named.has(name),
      routine: request.byName === false && !request.whole,
      range,
      whole: request.whole,
      unload: request.unload?.asset === name ? request.unload.unit : undefined,
      repair: chosen && request.repair,
      allowDeletes: chosen && request.allowDeletes,
      now,
    });
  }
  return { requests, upstream };
}

/** Asking by name for an asset that cannot run is an error. A wider selection passes over it. */
export function requireConfigured({ assets }: Project, { requests }: Selection): void {
  for (const [name, { named }] of requests) {
    const { missingEnv, place } = assets.get(name)!;
    if (!named || missingEnv.length === 0) continue;
    throw new UsageError(`${name} is unconfigured: ${unconfiguredText(missingEnv)}`, {
      at: place,
      fix: `set ${missingEnv.length > 1 ? "them" : "it"} in the environment or in .env`,
    });
  }
}

export function unconfiguredText(missingEnv: readonly string[]): string {
  return `${missingEnv.join(" and ")} ${missingEnv.length > 1 ? "are" : "is"} not set`;
}

function validRange({ from, to, fullRefresh }: Request): DateRange | undefined {
  for (const [flag, date] of Object.entries({ from, to })) {
    if (
      date === undefined || (/^\d{4}-\d\d-\d\d$/.test(date) && new Date(`${date}T00:00Z`).toJSON()?.startsWith(date))
    ) continue;
    throw new UsageError(`--${flag} ${date} is not a date`, { fix: "write it as YYYY-MM-DD, such as 2025-12-01" });
  }
  if (from && to && from > to) throw new UsageError(`--from ${from} is after --to ${to}`, { fix: "swap them" });
  if (fullRefresh && (from || to)) {
    throw new UsageError("--full-refresh replaces whole tables, so it takes no --from or --to", {
      fix: "use --force to build a range again",
    });
  }
  return from || to ? { from, to } : undefined;
}

/** Widens each parent's range to cover all that its children's ranges read. */
export function widenRanges(
  { assets }: Project,
  selection: Selection,
  strategies: ReadonlyMap<string, Strategy>,
): void {
  const asked = selection.requests.values().next().value?.range;
  if (!asked) return;
  const ranges = new Map(selection.upstream.map((name) => [name, { ...asked }]));
  const unbounded = new Set<string>();
  for (const child of selection.upstream.toReversed().map((name) => assets.get(name)!)) {
    const own = ranges.get(child.name)!;
    // Each partition reads those before it, so none of them can be left behind.
    if (child.selfDependency) own.from = undefined;
    const { undecided, reads = undecided?.likelyReads ?? {} } = strategies.get(child.name)!;
    for (const { name, partitioning } of parentsThroughViews(child, assets)) {
      const range = ranges.get(name)!;
      const mapping = reads[name] && new PartitionMapping(child.partitioning!, partitioning!, reads[name]);
      if (partitioning && (unbounded.has(child.name) || (child.partitioning && !mapping))) unbounded.add(name);
      const read = (date: string | undefined, last: boolean): string | undefined => {
        if (!mapping || !date) return date;
        const key = mapping.parentKeys(edgeKey(child.partitioning!, date, last)).at(last ? -1 : 0);
        const span = key === undefined ? undefined : spanOf(partitioning!, key);
        return span ? keyAt({ ...partitioning!, granularity: "day" }, last ? span.end - 1 : span.start) : date;
      };
      const [from, to] = [read(own.from, false), read(own.to, true)];
      range.from = range.from && from && [range.from, from].sort()[0];
      range.to = range.to && to && [range.to, to].sort()[1];
    }
  }
  for (const [name, asked] of selection.requests) {
    Object.assign(asked, { range: ranges.get(name), fillsGaps: unbounded.has(name) });
  }
}

/** The first, or the last, partition of a date. */
function edgeKey(partitioning: Partitioning, date: string, last: boolean): string {
  const day = { ...partitioning, granularity: "day" } as const;
  return keyAt(partitioning, last ? spanOf(day, date).end - 1 : startOfDay(date, partitioning.timeZone));
}
