import { evaluateCheck, POSTPONED, publishedCandidate } from "./evaluate_check.ts";
import type { CheckResult } from "../state/asset_state.ts";
import type { Check } from "../graph/asset.ts";
import type { WriteContext } from "./context.ts";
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
}

/** Runs the checks on the table as it would be, and leaves out failing partitions until what is left passes. */
export async function auditWrite(
  context: WriteContext,
  pending: PendingWrite,
  divisible: boolean,
): Promise<AuditResult> {
  const { asset, call } = context;
  const failures: CheckResult[] = [];
  const held = new Set<PartitionKey>();
  while (true) {
    const proposal = await pending.propose(new Set(held));
    const creates = !context.entry?.readable;
    if (proposal.changed.length === 0 && held.size > 0) return { held: [...held], failures, results: new Map() };
    if (proposal.changed.length === 0 && !creates && !pending.reshapes) {
      return { proposal, held: [], failures, results: new Map() };
    }
    const candidate = pending.candidate(proposal);
    // Checks are about the rows that post-hooks leave.
    const checks = asset.hooks?.after && asset.hooks.changeRows ? [] : asset.checks;
    const outcomes = await allEnded(checks.map((check) => evaluateCheck(context, asset, check, candidate, call)));
    const results = new Map(
      checks.flatMap((check, index) => outcomes[index] === POSTPONED ? [] : [[check, outcomes[index]]]),
    );
    const changed = new Set(proposal.changed);
    const heldBefore = held.size;
    let holdsAll = false;
    for (const [check, result] of results) {
      if (result.status !== "failed") continue;
      const inside = result.partitions.filter((key) => changed.has(key));
      const placed = result.partitions.length > 0 && !await breaksOthers(context, check, result, changed);
      if (placed && inside.length === 0) continue;
      failures.push(result);
      holdsAll ||= !placed || !divisible || inside.some((key) => proposal.held.has(key));
      for (const key of inside) held.add(key);
    }
    if (holdsAll) return { held: [...changed.union(held)], failures, results: new Map() };
    if (held.size === heldBefore) return { proposal, held: [...held], failures, results };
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
