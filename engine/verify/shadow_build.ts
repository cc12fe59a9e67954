import { unconfiguredText } from "../plan/request.ts";
import { accumulates, type Asset } from "../graph/asset.ts";
import type { Reconciliation } from "../graph/reconciliation.ts";
import { reachable } from "../graph/traversal.ts";
import { plan } from "../run/preview.ts";
import { isFrozen } from "../plan/expiry.ts";
import { Inputs } from "../plan/inputs.ts";
import type { PartitionKey } from "../table/partitions.ts";
import { selectAssets } from "../plan/select.ts";
import { materialize } from "../run/materialize.ts";
import type { RunListener } from "../state/run_report.ts";
import { scratchSession } from "../run/scratch.ts";
import type { Session } from "../run/session.ts";
import { compareTables, type Difference } from "./compare.ts";

export interface Comparison {
  name: string;
  status: "same" | "differs" | "failed" | "skipped" | "repaired";
  /** Why it failed or was skipped; for one that differs, the cause if the ledger knows one. */
  reason: string | null;
  difference: Difference | null;
  /** Only from `diff`: production's table has access policies, so its samples are for the user's eyes alone. */
  restricted?: true;
  /** Only for a synced table: what was found for each of its sources. */
  sources?: Reconciliation[];
}

export interface CompareOptions {
  select?: readonly string[];
  exclude?: readonly string[];
  signal?: AbortSignal;
  listen?: RunListener;
}

const isRebuildable = (asset: Asset): boolean =>
  !accumulates(asset) && asset.producer.kind !== "source" && !asset.hooks?.changeRows;

/**
 * Builds the selected computed assets, and their computed ancestors, from nothing, and compares. It publishes nothing.
 */
export async function verify(session: Session, options: CompareOptions = {}): Promise<Comparison[]> {
  const { project, ledger } = session;
  const { assets } = project;
  const selected = selectAssets(project, options.select ?? [], options.exclude).filter((name) =>
    isRebuildable(assets.get(name)!)
  );
  const built = selected.filter((name) => ledger.get(name)?.readable);
  // No build brings back what an asset keeps of an expired source, so its descendants are built from its table.
  const canRebuild = (name: string): boolean => frozenPartitions(session, name).length === 0;
  const compared = new Map<string, Comparison>();
  for (const names of [built.filter(canRebuild), ...built.filter((name) => !canRebuild(name)).map((name) => [name])]) {
    for (const one of await compareShadowBuild(session, names, canRebuild, options)) compared.set(one.name, one);
  }
  return selected.map((name) => {
    const { missingEnv } = assets.get(name)!;
    const reason = missingEnv.length > 0 ? unconfiguredText(missingEnv) : "it has never been built";
    return compared.get(name) ?? { name, status: "skipped", reason, difference: null };
  });
}

/** The partitions that are not built, and so are not compared, because rows that they read have expired. */
function frozenPartitions(session: Session, name: string): PartitionKey[] {
  const [asset, state] = [session.project.assets.get(name)!, session.ledger.get(name)?.state];
  if (!state?.strategy || state.code !== asset.codeVersion) return [];
  const inputs = new Inputs(asset, state.strategy, session, session.now());
  return inputs.candidates().filter((key) => isFrozen(asset, inputs, key, session.now()));
}

function parentsOf(asset: Asset): string[] {
  return asset.deps.map((dep) => dep.asset);
}

/** `rebuilds` says which computed ancestors get a shadow build too; the others are read as they are published. */
async function compareShadowBuild(
  session: Session,
  names: string[],
  rebuilds: (name: string) => boolean,
  { signal, listen }: CompareOptions,
): Promise<Comparison[]> {
  const { project: { assets }, ledger } = session;
  if (names.length === 0) return [];
  const shadow = reachable(
    names,
    (name) => parentsOf(assets.get(name)!).filter((parent) => isRebuildable(assets.get(parent)!) && rebuilds(parent)),
  );
  await using scratch = await scratchSession(session, shadow);
  // Sources are observed as they are now, and the plan says why a difference may be expected.
  const causes = new Map(
    (await plan(
      {
        ...scratch,
        project: session.project,
        ledger: ledger.fork(() => Promise.resolve()),
      },
      { select: names },
      signal,
    ))
      .map(({ name, trace, problem }) => [name, problem ?? (trace.join(" <- ") || null)]),
  );
  const sources = [...shadow].flatMap((name) => parentsOf(assets.get(name)!)).filter((name) =>
    assets.get(name)!.producer.kind === "source"
  );
  const request = { select: [...shadow, ...sources], only: true, byName: false, whole: true };
  const report = await materialize(scratch, request, { signal, listen, command: false });
  signal?.throwIfAborted();

  const results = new Map(report.assets.map((result) => [result.name, result]));
  const comparisons: Comparison[] = [];
  for (const name of names) {
    const { status, error } = results.get(name)!;
    if (status !== "built") {
      comparisons.push({
        name,
        status: status === "unconfigured" ? "skipped" : "failed",
        reason: error,
        difference: null,
      });
      continue;
    }
    const difference = await compareTables(session, assets.get(name)!, ledger.get(name), scratch.ledger.get(name)!, {
      asset: name,
      signal,
    }, { passedOver: frozenPartitions(session, name) });
    const { onOlderCode, strategy } = ledger.get(name)?.state ?? {};
    const older = onOlderCode
      ? 'onCodeChange is "forward"'
      : strategy?.assumed
      ? "its window is assumed, and may be too short"
      : null;
    comparisons.push(
      difference
        ? { name, status: "differs", reason: causes.get(name) ?? older, difference }
        : { name, status: "same", reason: null, difference: null },
    );
  }
  return comparisons;
}
