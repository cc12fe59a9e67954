import { strategyOf } from "../analysis/strategy.ts";
import { type Asset, isComputed } from "../graph/asset.ts";
import { reachable } from "../graph/traversal.ts";
import { hasProductionCode } from "../plan/decide_environment.ts";
import { Inputs } from "../plan/inputs.ts";
import { unconfiguredText } from "../plan/request.ts";
import { selectAssets } from "../plan/select.ts";
import { environmentsOf } from "../project/overlay.ts";
import type { Project } from "../project/project.ts";
import { materialize } from "../run/materialize.ts";
import { renderPublished } from "../run/render.ts";
import { openSession, type Session, type SessionOptions } from "../run/session.ts";
import { type AssetResult, checkFailureText } from "../state/run_report.ts";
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
  const parentsOf = (name: string): string[] => assets.get(name)!.deps.map((dep) => dep.asset);
  const isSource = (name: string): boolean => assets.get(name)!.producer.kind === "source";
  const hasOwnTable = (name: string): boolean => ledger.get(name) !== undefined && !ledger.get(name)!.state.borrowed;
  // An asset that is configured neither here nor in production has no table to change.
  const counts = (name: string): boolean => assets.get(name)!.missingEnv.length === 0 || ledger.production!.has(name);
  const wanted = [...reachable(selectAssets(project, select, exclude), parentsOf)]
    .filter((name) => counts(name) && !isSource(name));
  const edited = wanted.filter((name) => !hasProductionCode(assets.get(name)!, ledger.production!.get(name)));
  const excluded = new Set(exclude.length > 0 ? selectAssets(project, exclude) : []);
  const belowEdits = reachable(edited, (name) => children.get(name)!);
  const affected = reachable([...edited, ...wanted.filter(hasOwnTable)], (name) => children.get(name)!);
  // A check that reads an affected table may belong to one that is not.
  const isReached = (name: string): boolean =>
    affected.has(name) || assets.get(name)!.checkInputs.some((input) => affected.has(input));
  const names = [...assets.keys()].filter((name) => isReached(name) && counts(name) && !excluded.has(name));
  const whyNotBuilt = (name: string): string | undefined => {
    const { producer, hooks, missingEnv } = assets.get(name)!;
    if (missingEnv.length > 0) return unconfiguredText(missingEnv);
    if (hooks?.changeRows) return "its hooks change its rows, and an environment runs no statement that writes";
    if (producer.kind === "connector" && isTemporary) {
      return "it is loaded from its source, which diff does only with --env";
    }
  };
  // The environment may hold tables from an edit that was undone, or from inputs that production has moved on from.
  const leftOver = [...reachable(names, parentsOf)].filter(hasOwnTable);
  const built = [...names, ...leftOver].filter((name) => !whyNotBuilt(name));
  const sources = built.flatMap(parentsOf).filter(isSource);
  const request = { select: [...built, ...sources], only: true, byName: false, from, to };
  const report = built.length > 0 &&
    await materialize(session, request, { signal, listen, command: !isTemporary && "diff" });
  signal?.throwIfAborted();

  const results = new Map(report ? report.assets.map((result) => [result.name, result]) : []);
  const beyondRange = from || to ? await readingBeyondRange(session, names) : new Set<string>();
  const comparisons = new Map<string, Comparison>();
  for (const name of names) {
    const result = results.get(name);
    const skipped = parentsOf(name).find((one) => comparisons.get(one)?.status === "skipped" && !beyondRange.has(one));
    const skip = (reason: string): Comparison => ({ name, status: "skipped", reason, difference: null });
    if (!result) comparisons.set(name, skip(whyNotBuilt(name)!));
    else if (beyondRange.has(name) && result.status !== "failed") {
      comparisons.set(name, skip("it reads days outside --from and --to"));
    } else {
      const found = await compareAsset(session, result, edited.includes(name), options);
      // Over a parent that was left as it is, finding no difference proves nothing.
      comparisons.set(
        name,
        skipped && found.status === "same" ? skip(`it reads ${skipped}, which was skipped`) : found,
      );
    }
  }
  return [...comparisons.values()].filter(({ name, status, reason }) =>
    belowEdits.has(name) || status !== "same" || reason
  );
}

/** The assets whose rows within the range depend on days that the range left unbuilt. */
async function readingBeyondRange(session: Session, names: string[]): Promise<Set<string>> {
  const [incomplete, beyond] = [new Set<string>(), new Set<string>()];
  for (const name of names) {
    const asset = session.project.assets.get(name)!;
    if (!isComputed(asset)) continue;
    const inputs = new Inputs(asset, await strategyOf(session, asset), session, session.now());
    // The range of a narrowed parent is widened to all that its children read.
    const parents = inputs.parents.filter((parent) => !inputs.views.includes(parent));
    if (parents.some((parent) => beyond.has(parent) || (incomplete.has(parent) && !inputs.windows.has(parent)))) {
      beyond.add(name);
    }
    const state = session.ledger.get(name)?.state;
    const isSettled = state?.borrowed ||
      (state?.code === asset.codeVersion &&
        inputs.parents.every((one) => state.settled?.[one] === inputs.overall()[one]));
    if (!isSettled || parents.some((parent) => incomplete.has(parent))) incomplete.add(name);
  }
  return beyond;
}

async function compareAsset(
  session: Session,
  result: AssetResult,
  isEdited: boolean,
  { from, to, signal }: DiffOptions,
): Promise<Comparison> {
  const { project, ledger } = session;
  const { name } = result;
  const asset = project.assets.get(name)!;
  const [ours, theirs] = [ledger.get(name), ledger.production!.get(name)];
  if (!ours?.readable || result.status === "failed" || (result.status === "blocked" && result.held.length === 0)) {
    return { name, status: "failed", reason: result.error ?? "it has no rows yet", difference: null };
  }
  const passedOver = [...ours.filledKeys(), ...theirs?.filledKeys() ?? []].filter((key) =>
    result.held.includes(key) || (asset.partitioning && (from || to) && !inRange(key, { from, to }))
  );
  const difference = ours.state.borrowed
    ? undefined
    : await compareTables(session, asset, theirs, ours, { asset: name, signal }, { passedOver, impact: true });
  const cause = !theirs ? "never built" : isEdited ? "code changed" : result.cause;
  const checks = result.checks.filter(({ status }) => status !== "passed").map(checkFailureText);
  const reason = [difference && cause, ...checks, result.error].filter(Boolean).join("; ") || null;
  // Rows that a check held back were not compared, so the table is not known to stay the same.
  const status = difference ? "differs" : result.held.length > 0 ? "failed" : "same";
  const isRestricted = difference && theirs &&
    await session.warehouse.isRestricted?.(theirs.state.table, { asset: name, signal });
  return { name, status, reason, difference: difference ?? null, ...isRestricted && { restricted: true } };
}
