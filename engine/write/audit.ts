import { evaluateCheck, POSTPONED, publishedCandidate } from "./evaluate_check.ts";
import type { CheckResult, Quarantine } from "../state/asset_state.ts";
import { type Check, isJoint } from "../graph/asset.ts";
import { checksToRun } from "../plan/check_versions.ts";
import { type Groups, within } from "../plan/rewrite_groups.ts";
import { MovedRows } from "./moved_rows.ts";
import type { Candidate, JointVerdict, WriteContext } from "./context.ts";
import type { PartitionKey } from "../table/partitions.ts";
import { allEnded } from "../base/waiting.ts";
import type { PendingWrite, Proposal } from "./pending_write.ts";

export interface AuditResult {
  /** What may be published. Undefined when nothing may. */
  proposal?: Proposal;
  /** The partitions that stay as they were. */
  held: PartitionKey[];
  /** The checks that held them back. */
  failures: CheckResult[];
  /** The outcome of each check on `proposal`. Empty when it changes nothing, since none ran. */
  results: Map<Check, CheckResult>;
  /** What the quarantine must remember for the next try. */
  memory?: Pick<Quarantine, "groups" | "checksums">;
  /** The groups of `proposal`'s partitions that may have traded rows. */
  rewritten?: Groups;
}

/** How much of a write its checks can hold back. A view whose query stays the same shows its rows whatever they find. */
export type Holding = "partitions" | "all" | "nothing";

/** Runs the checks on the table as it would be, and leaves out failing partitions until what is left passes. */
export async function auditWrite(context: WriteContext, pending: PendingWrite, holding: Holding): Promise<AuditResult> {
  const { siblings, call } = context;
  const whole = await pending.propose(new Set());
  const moved = new MovedRows(context, pending, whole);
  const failures: CheckResult[] = [];
  const held = new Set<PartitionKey>();
  let groups: Groups = [];
  for (let proposal = whole;; proposal = await pending.propose(new Set(held))) {
    const changed = new Set(proposal.changed);
    const writes = changed.size > 0 || (held.size === 0 && (!context.entry?.readable || pending.reshapes));
    const candidate = writes ? pending.candidate(proposal) : undefined;
    const results = candidate ? await evaluateAll(context, candidate) : new Map<Check, CheckResult>();
    const own = holding === "nothing" ? undefined : await judge(context, results, changed);
    const verdict = own ?? await sharedVerdict(context, candidate, changed, [...held]);
    if (!verdict) {
      const memory = held.size > 0 ? moved.memory(held, groups) : {};
      if (!writes && held.size > 0) return { held: [...held], failures, results, memory };
      const rewritten = within(await moved.possible(), changed);
      return { proposal, held: [...held], failures, results, memory, rewritten };
    }
    failures.push(...verdict.failures);
    const inside = verdict.failures.flatMap(({ partitions }) => partitions.filter((key) => changed.has(key)));
    if (verdict.holdsAll || holding === "all" || inside.some((key) => held.has(key))) {
      while (await siblings?.audit(undefined, [...changed.union(held)], call));
      return { held: [...changed.union(held)], failures, results: new Map() };
    }
    for (const key of inside) held.add(key);
    groups = await moved.heldWith(held);
    for (const key of groups.flat()) held.add(key);
  }
}

async function evaluateAll(context: WriteContext, candidate: Candidate): Promise<Map<Check, CheckResult>> {
  const { asset, siblings, call } = context;
  // Checks are about the rows that post-hooks leave.
  if (asset.hooks?.after && asset.hooks.changeRows) return new Map();
  const checks = checksToRun(asset, context.ledger).filter((check) => !siblings || !isJoint(asset, check));
  const outcomes = await allEnded(checks.map((check) => evaluateCheck(context, asset, check, candidate, call)));
  return new Map(checks.flatMap((check, index) => outcomes[index] === POSTPONED ? [] : [[check, outcomes[index]]]));
}

/** The failures for which this write is to blame. */
async function judge(
  context: WriteContext,
  results: ReadonlyMap<Check, CheckResult>,
  changed: Set<PartitionKey>,
): Promise<JointVerdict | undefined> {
  const verdict: JointVerdict = { failures: [], holdsAll: false };
  for (const [check, result] of results) {
    if (result.status !== "failed") continue;
    const placed = result.partitions.length > 0 && !await breaksOthers(context, check, result, changed);
    if (placed && !result.partitions.some((key) => changed.has(key))) continue;
    verdict.failures.push(result);
    verdict.holdsAll ||= !placed;
  }
  return verdict.failures.length > 0 ? verdict : undefined;
}

/** Asks until the shared checks pass, or fail on rows that this write changes. */
async function sharedVerdict(
  { asset, siblings, call }: WriteContext,
  candidate: Candidate | undefined,
  changed: Set<PartitionKey>,
  held: PartitionKey[],
): Promise<JointVerdict | undefined> {
  while (true) {
    const verdict = await siblings?.audit(candidate, held, call);
    if (!verdict) return undefined;
    const failures = verdict.failures.filter(({ partitions, sibling }) =>
      sibling !== asset.name && (verdict.holdsAll || partitions.some((key) => changed.has(key)))
    );
    if (candidate && failures.length > 0) return { ...verdict, failures };
  }
}

/** Whether the write would make a check fail in partitions that it leaves alone, and that pass today. */
async function breaksOthers(
  context: WriteContext,
  check: Check,
  result: CheckResult,
  changed: Set<PartitionKey>,
): Promise<boolean> {
  const { asset, call } = context;
  const outside = result.partitions.filter((key) => !changed.has(key));
  if (outside.length === 0 || !context.entry?.readable) return false;
  const today = await evaluateCheck(context, asset, check, publishedCandidate(context, asset.name), call);
  return outside.some((key) => !today.partitions.includes(key));
}
