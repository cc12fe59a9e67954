import type { Asset } from "../graph/asset.ts";
import { reachable } from "../graph/traversal.ts";
import { hasProductionCode } from "../plan/decide_environment.ts";
import { selectAssets } from "../plan/select.ts";
import { environmentsOf } from "../project/overlay.ts";
import type { Project } from "../project/project.ts";
import { materialize } from "../run/materialize.ts";
import { renderPublished } from "../run/render.ts";
import { openSession, type Session, type SessionOptions } from "../run/session.ts";
import { checkFailureText } from "../state/run_report.ts";
import { inRange } from "../table/partitions.ts";
import { compareTables } from "./compare.ts";
import type { CompareOptions, Comparison } from "./shadow_build.ts";

export interface DiffOptions extends CompareOptions, Pick<SessionOptions, "onWait"> {
  from?: string;
  to?: string;
  /** The project's environment was made for this diff, and goes when it ends. */
  isTemporary?: boolean;
}

export function temporaryEnvironmentName(): string {
  return `diff_${crypto.randomUUID().slice(0, 8)}`;
}

/** Builds the edited assets of the selection and all that they affect in the project's environment, and compares. */
export async function diff(project: Project, options: DiffOptions = {}): Promise<Comparison[]> {
  const { name, production } = project.overlay!;
  await using cleanup = new AsyncDisposableStack();
  if (options.isTemporary) {
    // One that cannot be dropped now expires like any other.
    cleanup.defer(() => environmentsOf(production.target).drop(name).catch(() => {}));
    for (const asset of project.assets.values()) withoutBlocking(asset);
  }
  const session = cleanup.use(await openSession(project, { signal: options.signal, onWait: options.onWait }));
  return await compareWithProduction(session, options);
}

/** A reviewer needs to see the rows that would fail a check, too. */
function withoutBlocking(asset: Asset): void {
  asset.checks = asset.checks.map((check) => ({ ...check, rule: { ...check.rule, severity: "warn" } }));
}

async function compareWithProduction(session: Session, options: DiffOptions): Promise<Comparison[]> {
  const { project, ledger } = session;
  const { assets, children } = project;
  const { select = [], exclude = [], from, to, signal, listen, isTemporary } = options;
  await renderPublished(session);
  const wanted = reachable(
    selectAssets(project, select, exclude),
    (name) => assets.get(name)!.deps.map((dep) => dep.asset),
  );
  const runs = (name: string): boolean => assets.get(name)!.missingEnv.length === 0;
  const edited = [...wanted].filter((name) =>
    runs(name) && assets.get(name)!.producer.kind !== "source" &&
    !hasProductionCode(assets.get(name)!, ledger.production!.get(name))
  );
  const excluded = new Set(exclude.length > 0 ? selectAssets(project, exclude) : []);
  const affected = reachable(edited, (name) => children.get(name)!);
  const names = [...assets.keys()].filter((name) => affected.has(name) && runs(name) && !excluded.has(name));
  const whySkipped = ({ producer, hooks }: Asset): string | undefined =>
    hooks?.changeRows
      ? "its hooks change its rows, and an environment runs no statement that writes"
      : producer.kind === "connector" && isTemporary
      ? "it is loaded from its source, which diff does only with --env"
      : undefined;
  const built = names.filter((name) => !whySkipped(assets.get(name)!));
  const sources = built.flatMap((name) => assets.get(name)!.deps.map((dep) => dep.asset))
    .filter((name) => assets.get(name)!.producer.kind === "source");
  const request = { select: [...built, ...sources], only: true, byName: false, from, to };
  const report = built.length > 0 &&
    await materialize(session, request, { signal, listen, command: !isTemporary && "diff" });
  signal?.throwIfAborted();

  const comparisons: Comparison[] = [];
  for (const name of names) {
    const asset = assets.get(name)!;
    const result = report ? report.assets.find((one) => one.name === name) : undefined;
    const [ours, theirs] = [ledger.get(name), ledger.production!.get(name)];
    const none = { name, difference: null };
    if (!result) comparisons.push({ ...none, status: "skipped", reason: whySkipped(asset)! });
    else if (
      !ours?.readable || result.status === "failed" || (result.status === "blocked" && result.held.length === 0)
    ) {
      comparisons.push({ ...none, status: "failed", reason: result.error ?? "it has no rows yet" });
    } else {
      const outside = [...ours.filledKeys(), ...theirs?.filledKeys() ?? []]
        .filter((key) =>
          result.held.includes(key) || (asset.partitioning && (from || to) && !inRange(key, { from, to }))
        );
      const difference = ours.state.borrowed
        ? undefined
        : await compareTables(session, asset, theirs, ours, { asset: name, signal }, {
          passedOver: outside,
          impact: true,
        });
      const cause = !theirs ? "never built" : edited.includes(name) ? "code changed" : result.cause;
      const checks = result.checks.filter(({ status }) => status !== "passed").map(checkFailureText);
      const reason = [difference && cause, ...checks, result.error].filter(Boolean).join("; ") || null;
      comparisons.push({ name, status: difference ? "differs" : "same", reason, difference: difference ?? null });
    }
  }
  return comparisons;
}
