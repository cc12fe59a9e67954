import { UsageError } from "../base/errors.ts";
import { type Asset, type Check, isComputed } from "../graph/asset.ts";
import { prerequisitesOf, reachable } from "../graph/traversal.ts";
import type { Diagnostics } from "./diagnostics.ts";

type Assets = ReadonlyMap<string, Asset>;

/** Marks as siblings the tables that a check with `guards: "all"` reads, apart from those that feed the others. */
export function joinSiblings(assets: Assets, check: Check, diagnostics: Diagnostics): void {
  const read = [...new Set([check.subject, ...check.rule.refs])].map((name) => assets.get(name)!);
  if (check.rule.severity === "warn" || read.some(({ missingEnv }) => missingEnv.length > 0)) return;
  const parentsOf = (name: string): string[] => assets.get(name)!.deps.map((dep) => dep.asset);
  const upstream = reachable(read.flatMap(({ name }) => parentsOf(name)), parentsOf);
  const guarded = read.filter(({ name }) => !upstream.has(name) && assets.get(name)!.producer.kind !== "source");
  const refuse = (why: string, fix: string): void =>
    diagnostics.add(
      new UsageError(`the check ${check.rule.name} cannot guard all its tables: ${why}`, { at: check.place, fix }),
    );
  if (guarded.length < 2) {
    return refuse(
      "it reads no two of which neither is built from the other",
      "remove guards; the check then guards the most downstream table",
    );
  }
  for (const { name, producer, selfDependency } of guarded) {
    const fault = !isComputed(assets.get(name)!)
      ? "is loaded a batch at a time"
      : selfDependency
      ? "reads itself, and so is built a partition at a time"
      : producer.kind === "sql" && producer.view && "is a view, which cannot hold rows back";
    if (fault) return refuse(`${name} ${fault}`, `compare a table model that selects from ${name} instead`);
  }
  const siblings = [...new Set(guarded.flatMap(({ name, siblings = [name] }) => siblings))].sort();
  for (const name of siblings) assets.get(name)!.siblings = siblings;
}

/** Siblings are built at the same time, so each waits for all that any of them needs. */
export function shareSiblingInputs(assets: Assets): void {
  for (const asset of assets.values()) {
    const needed = new Set(asset.siblings?.flatMap((name) => prerequisitesOf(assets.get(name)!)));
    asset.checkInputs.push(...needed.difference(new Set(prerequisitesOf(asset))));
  }
}
