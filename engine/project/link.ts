import { digest, digestText } from "../base/digest.ts";
import { locationText, type SourceLocation, UsageError } from "../base/errors.ts";
import { didYouMean } from "../base/suggest.ts";
import { joinSiblings, shareSiblingInputs } from "./siblings.ts";
import {
  type Asset,
  type AssetDraft,
  type Check,
  type CheckDraft,
  type Dependency,
  type Rendered,
  viewVersion,
} from "../graph/asset.ts";
import type { Diagnostics } from "./diagnostics.ts";
import { prerequisitesOf, reachable, sortTopologically } from "../graph/traversal.ts";
import { overlookedText } from "./overlooked.ts";
import type { Drafts } from "./sql_files.ts";

type Assets = Map<string, Asset>;

/** Joins drafts into a graph, in the order in which it is built. */
export function link(drafts: Drafts, diagnostics: Diagnostics): Assets {
  const assets: Assets = new Map();
  for (const draft of drafts.assets) {
    const twin = assets.get(draft.options.name);
    if (!twin) assets.set(draft.options.name, toAsset(draft));
    else {
      diagnostics.broken.set(twin.name, draft.place);
      diagnostics.add(
        new UsageError(`two assets are named "${twin.name}"`, {
          at: draft.place,
          fix: `rename this one or the one at ${locationText(twin.place)}`,
        }),
      );
    }
  }
  /** `needing` are the assets that cannot be published without it. */
  const exists = (subject: string, name: string, at: SourceLocation, needing: string[]): boolean => {
    if (assets.has(name)) return true;
    if (diagnostics.broken.has(name)) return false;
    const hint = overlookedText(diagnostics.warnings, name) ?? didYouMean(name, assets.keys());
    if (diagnostics.unread.size > 0 && !hint) { for (const one of needing) diagnostics.needingUnread.add(one); }
    else {
      const fix = hint ?? "declare it, with source() if someone else writes it";
      diagnostics.add(new UsageError(`${subject} refers to "${name}", which is not an asset`, { at, fix }));
    }
    return false;
  };
  for (const asset of assets.values()) {
    asset.deps = asset.deps.filter((dep) => exists(asset.name, dep.asset, locationOfRef(asset, dep), [asset.name]));
    countViewTables(asset, assets);
  }

  const sorted = inBuildOrder(assets, diagnostics);
  for (const asset of sorted.values()) {
    for (const dep of asset.deps) {
      const { missingEnv } = assets.get(dep.asset)!;
      if (missingEnv.length > 0) asset.missingEnv = [...new Set([...asset.missingEnv, ...missingEnv])];
    }
  }
  const position = new Map([...sorted.keys()].map((name, index) => [name, index]));
  const checks = [
    ...drafts.checks,
    ...[...assets.values()].flatMap((asset) => declaredChecks(asset, diagnostics)),
  ];
  const linked: Check[] = [];
  for (const { rule, place, subject, refLines } of checks) {
    const at = (ref: string): SourceLocation => ({ file: place.file, line: refLines?.get(ref) ?? place.line });
    const read = subject ? [subject, ...rule.refs] : rule.refs;
    if (rule.refs.filter((ref) => !exists(`the check ${rule.name}`, ref, at(ref), read)).length > 0) continue;
    const lastBuilt = rule.refs.toSorted((a, b) => position.get(a)! - position.get(b)!).at(-1)!;
    linked.push({ rule, place, subject: subject ?? lastBuilt });
  }
  for (const check of linked) if (check.rule.guards === "all") joinSiblings(assets, check, diagnostics);
  for (const check of linked) attach(assets, check);
  shareSiblingInputs(assets);
  return assets.values().some(({ checkInputs }) => checkInputs.length > 0) ? inBuildOrder(assets, diagnostics) : sorted;
}

/** Gives an asset the SQL that its template rendered to, and the code version that follows from it. */
export function applyRendering(asset: Asset, rendered: Rendered, assets: ReadonlyMap<string, Asset>): void {
  asset.producer = rendered.producer;
  asset.template = { ...asset.template!, isRendered: true };
  asset.codeVersion = codeVersionOf({ ...rendered, options: asset.options });
  countViewTables(asset, assets);
}

function codeVersionOf({ code, producer, options }: Pick<AssetDraft, "code" | "producer" | "options">): string {
  // How a loaded table is laid out can change without reading its source again.
  const layout = producer.kind === "connector" ? [] : [options.partitionBy, options.volatile, options.write];
  return digestText(digest(code) + JSON.stringify(layout));
}

function countViewTables(asset: Asset, assets: ReadonlyMap<string, Asset>): void {
  if (asset.producer.kind !== "sql" || !asset.producer.view) return;
  asset.queryVersion = asset.codeVersion;
  const tables = [asset, ...asset.deps.map((dep) => assets.get(dep.asset)!)].map((one) =>
    one.declaredTable ?? one.table
  );
  asset.codeVersion = viewVersion(asset, tables);
}

export function locationOfRef(asset: Asset, dep: Dependency): SourceLocation {
  return { file: asset.place.file, line: dep.line ?? asset.place.line };
}

function toAsset(draft: AssetDraft): Asset {
  const { options, place, producer, deps, missingEnv = [], template, hooks, labels } = draft;
  const { name, partitionBy } = options;
  const merged = new Map<string, Dependency>();
  for (const dep of deps) {
    const other = merged.get(dep.asset) ?? dep;
    merged.set(dep.asset, {
      ...other,
      lookback: Math.max(dep.lookback, other.lookback),
      lookahead: Math.max(dep.lookahead, other.lookahead),
      all: dep.all || other.all,
    });
  }
  const selfDependency = merged.get(name);
  merged.delete(name);
  return {
    name,
    options,
    place,
    producer,
    table: producer.kind === "source" ? producer.table : { schema: options.schema, name: options.alias ?? name },
    partitioning: partitionBy,
    codeVersion: codeVersionOf(draft),
    unsetVariables: draft.unsetVariables,
    template,
    hooks,
    labels,
    deps: [...merged.values()],
    selfDependency,
    checks: [],
    checkInputs: [],
    missingEnv: missingEnv.length > 1 ? [...new Set(missingEnv)] : missingEnv,
  };
}

function inBuildOrder(assets: Assets, diagnostics: Diagnostics): Assets {
  const { order, loops } = sortTopologically([...assets.keys()], (name) => prerequisitesOf(assets.get(name)!));
  for (const loop of loops) {
    const first = assets.get(loop[0])!;
    const dep = first.deps.find(({ asset }) => asset === loop[1]);
    diagnostics.add(
      new UsageError(`these assets read each other in a cycle: ${loop.join(" -> ")}`, {
        at: dep ? locationOfRef(first, dep) : first.place,
        fix: dep
          ? "remove one of these refs"
          : 'tables that a check guards together wait for each other\'s parents; remove one guards="all"',
      }),
    );
    // With the cycle cut, the rest of the graph can be put in order. The other assets of the cycle reach this one.
    first.deps = first.deps.filter(({ asset }) => asset !== loop[1]);
    first.checkInputs = first.checkInputs.filter((name) => name !== loop[1]);
  }
  if (loops.length > 0) return inBuildOrder(assets, diagnostics);
  return new Map(order.map((name) => [name, assets.get(name)!]));
}

function declaredChecks(asset: Asset, diagnostics: Diagnostics): CheckDraft[] {
  return (asset.options.checks ?? []).flatMap((definition) => {
    try {
      return { rule: definition.compile(), place: asset.place, subject: asset.name };
    } catch (error) {
      diagnostics.add(error, asset.place);
      return [];
    }
  });
}

/** A check that reads several assets runs before the most downstream one is published. Its subject wins a tie. */
function attach(assets: Assets, check: Check): void {
  const read = [...new Set([check.subject, ...check.rule.refs])].map((name) => assets.get(name)!);
  const comesAfter = (asset: Asset, other: Asset): boolean =>
    reachable([asset.name], (name) => prerequisitesOf(assets.get(name)!)).has(other.name);
  const unconfigured = read.find((asset) => asset.missingEnv.length > 0);
  if (unconfigured) return void unconfigured.checks.push(check);
  const guard = read.find((asset) => !read.some((other) => other !== asset && comesAfter(other, asset))) ?? read[0];
  const taken = guard.checks.filter(({ rule }) => rule.name.replace(/ #\d+$/, "") === check.rule.name).length;
  if (taken > 0) check.rule = { ...check.rule, name: `${check.rule.name} #${taken + 1}` };
  guard.checks.push(check);
  const known = prerequisitesOf(guard);
  guard.checkInputs.push(
    ...read.map((asset) => asset.name).filter((name) =>
      name !== guard.name && !known.includes(name) && !guard.siblings?.includes(name)
    ),
  );
}
