// A project with mistakes can still be read, and the assets that do not depend on a mistake can still be built.
import { existsSync } from "node:fs";
import { join } from "node:path";
import type { HeadraceError, SourceLocation } from "../base/errors.ts";
import type { Asset, AssetDraft } from "../graph/asset.ts";
import { SqlTemplate } from "../sql/template.ts";
import { listKeys } from "../table/partitions.ts";
import type { Dialect } from "../warehouse/dialect.ts";
import type { Diagnostics } from "./diagnostics.ts";
import { filesReachedFrom, listFiles } from "./modules.ts";
import { Overlooked } from "./overlooked.ts";

export interface ProjectFault {
  error: HeadraceError;
  /** The assets that it breaks. Undefined when it could be any of them. */
  assets?: string[];
  /** The graph may lack assets, edges or tags because of it. */
  hidesAssets: boolean;
}

const REF = /\bref\(\s*['"](\w+)['"]/g;
const TAGS = /\btags['"]?\s*[=:]\s*(\[[^\]]*\]|'[^']*'|"[^"]*")/;

/** Drafts that keep the places of broken assets in the graph, with the refs and tags that their text shows. */
export function standInsFor(
  diagnostics: Diagnostics,
  drafts: readonly AssetDraft[],
  root: string,
  dialect: Dialect,
): AssetDraft[] {
  const { errors, broken } = diagnostics;
  if (errors.length === 0) return [];
  const sound = new Set(drafts.map(({ options }) => options.name));
  return [...broken].flatMap(([name, place]) => {
    const fault = errors.find(({ origins }) => origins.some((origin) => origin?.file === place.file))?.error;
    if (!fault || typeof name !== "string" || sound.has(name)) return [];
    const text = place.file.endsWith(".sql") ? textOf(root, place) : "";
    const parents = [...text.matchAll(REF)].map(([, parent]) => parent)
      .filter((parent) => parent !== name && (sound.has(parent) || broken.has(parent)));
    return {
      options: { name, tags: TAGS.exec(text)?.[1].match(/[^\s'",[\]]+/g) ?? [] },
      place,
      producer: { kind: "sql", sql: new SqlTemplate("select 1", [], dialect), view: false },
      deps: parents.map((asset) => ({ asset, lookback: 0, lookahead: 0, all: true })),
      code: "",
      template: { render: () => Promise.reject(fault), fault },
    };
  });
}

/** Finds the assets that each error breaks. With `isForeign`, a model's file does not tell its tags. */
export function attributeFaults(
  diagnostics: Diagnostics,
  assets: ReadonlyMap<string, Asset>,
  root: string,
  isForeign: boolean,
): ProjectFault[] {
  const { errors, broken, unread, needingUnread } = diagnostics;
  if (errors.length === 0) return [];
  const places = [...[...assets.values()].map(({ name, place }) => [name, place] as const), ...broken];
  const ownersOf = (origin: SourceLocation | undefined): string[] | undefined => {
    if (!origin || !/\.(sql|ts)$/.test(origin.file) || mayGuardOthers(root, origin)) return undefined;
    // Without an asset of `assets/`, dbt leaves out the tests that name it and takes its table for a source.
    if (isForeign && origin.file.endsWith(".ts")) return undefined;
    if (unread.has(origin.file)) return [...needingUnread];
    const inFile = places.filter(([name, place]) => place.file === origin.file && assets.has(name));
    const onLine = inFile.filter(([, place]) => place.line === origin.line);
    return inFile.length === 0 ? undefined : (onLine.length > 0 ? onLine : inFile).map(([name]) => name);
  };
  const brokenFiles = new Set(broken.values().map(({ file }) => file));
  const hides = ({ file }: SourceLocation): boolean =>
    unread.has(file) || (brokenFiles.has(file) && (isForeign || file.endsWith(".ts")));
  return errors.map(({ error, origins }) => {
    const owners = origins.map(ownersOf);
    return {
      error,
      assets: owners.every((names) => names !== undefined) ? owners.flat() : undefined,
      hidesAssets: origins.some((origin) => origin && hides(origin)),
    };
  });
}

/** For a command that goes on, since its selection reaches none of the faults. */
export function faultsWarning(faults: readonly ProjectFault[]): Overlooked[] {
  if (faults.length === 0) return [];
  const files = listKeys([...new Set(faults.flatMap(({ error }) => error.at?.file ?? []))]);
  return [new Overlooked(`there are errors outside the selection, in ${files}`, [], undefined, "plan lists them")];
}

/** A check with `guards` holds back other assets than the one that declares it. An import or a macro may supply it. */
function mayGuardOthers(root: string, origin: SourceLocation): boolean {
  const texts = origin.file.endsWith(".ts")
    ? [...filesReachedFrom(root, origin.file).values()]
    : [origin.file, ...listFiles(root, "macros", ".sql")].map((file) => textOf(root, { file }));
  return texts.some((text) => /\bguards\W?\s*[=:]/.test(text));
}

function textOf(root: string, { file }: SourceLocation): string {
  return existsSync(join(root, file)) ? Deno.readTextFileSync(join(root, file)) : "";
}
