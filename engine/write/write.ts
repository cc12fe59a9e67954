import { mergeGroups } from "../plan/rewrite_groups.ts";
import type { QuarantineSoFar } from "../plan/action.ts";
import { checkBasis } from "../plan/check_versions.ts";
import type { WriteResult } from "../plan/result.ts";
import type { CheckResult, Quarantine } from "../state/asset_state.ts";
import { sameColumns } from "../table/columns.ts";
import { sortKeys, WHOLE } from "../table/partitions.ts";
import { type AuditResult, auditWrite } from "./audit.ts";
import { rejectedChange, tableChanges } from "./changes.ts";
import { totalRows } from "./checksums.ts";
import type { WriteContext } from "./context.ts";
import type { PendingWrite } from "./pending_write.ts";
import { repeatedRowsWarning } from "./repeats.ts";
import { timeZoneCheckpoint } from "./time_zone.ts";

export interface AuditOptions {
  /** Recorded with a quarantine; see `quarantineSignature`. */
  signature: string;
  /** What earlier writes of the run have held back. */
  quarantine?: QuarantineSoFar;
  /** No part of it may be published alone. */
  indivisible?: boolean;
}

const DIVISIBLE = new Set(["replace", "partitions", "units", "merge"]);

/** Checks a write, and works out the table changes that publish what passed and keep aside what did not. */
export async function prepareCommit(
  context: WriteContext,
  pending: PendingWrite,
  options: AuditOptions,
): Promise<WriteResult> {
  const { asset, entry, ledger } = context;
  const { staged, apply, view } = pending.write;
  const changesKind = view === undefined ? entry?.state.stored === "view" : entry?.state.code !== asset.codeVersion;
  const divisible = DIVISIBLE.has(apply.mode) && !options.indivisible && !pending.reshapes && !changesKind;
  const isLive = view !== undefined && !changesKind && entry?.state.stored === "view";
  const audit = await auditWrite(context, pending, isLive ? "nothing" : divisible ? "partitions" : "all");
  const { proposal, held, failures } = audit;

  const own = proposal ? tableChanges(context, pending, proposal, staged, view) : [];
  const checkpoint = proposal && timeZoneCheckpoint(context, pending, proposal);
  const earlier = options.quarantine?.columns;
  const keepsEarlier = earlier && sameColumns(earlier, pending.columns);
  // A connector knows which of its source's rows are new, and a source may well hold equal rows.
  const appends = proposal && apply.mode === "append" && asset.producer.kind !== "connector";
  const repeats = appends ? await repeatedRowsWarning(context, pending) : undefined;
  return {
    kind: "write",
    at: context.now(),
    // The held rows come first, since the table's own change may consume the staged rows.
    changes: failures.length > 0
      ? [rejectedChange(context, pending, held, keepsEarlier ? earlier : undefined), ...own]
      : own,
    published: proposal && {
      stored: view === undefined ? "table" : "view",
      columns: pending.columns,
      checksums: proposal.checksums,
      written: proposal.changed,
      rewritten: audit.rewritten ?? [],
      reshaped: pending.reshapes,
      recreated: own[0]?.kind === "replace" || own[0]?.kind === "view",
      checks: [...audit.results].map(([check, result]) => ({
        basis: checkBasis(check, asset, ledger),
        result,
        sawAllRows: proposal.replacesAll || ("badRows" in check.rule && !check.rule.incremental),
      })),
    },
    held,
    failures,
    quarantine: failures.length > 0
      ? { hold: extended(context, options, audit), columns: pending.columns }
      : options.quarantine,
    rows: totalRows(pending.added),
    checkpoint,
    warnings: repeats ? [repeats] : [],
  };
}

function extended(
  { asset }: WriteContext,
  { signature, quarantine }: AuditOptions,
  { held, failures, memory }: AuditResult,
): Quarantine {
  const earlier = quarantine?.hold;
  const isWhole = held.length === 0 || held.includes(WHOLE) || earlier?.partitions.length === 0;
  const partitions = isWhole ? [] : sortKeys(asset.partitioning, new Set([...earlier?.partitions ?? [], ...held]));
  const byName = Map.groupBy([...earlier?.checks ?? [], ...failures], ({ name }) => name);
  const checks = [...byName.values()].map((results): CheckResult => ({
    ...results[0],
    failures: results.reduce((sum, result) => sum + result.failures, 0),
    partitions: [...new Set(results.flatMap((result) => result.partitions))],
  }));
  const groups = mergeGroups([...earlier?.groups ?? [], ...memory?.groups ?? []]);
  const checksums = memory?.checksums && { ...earlier?.checksums, ...memory.checksums };
  return { partitions, signature, checks, ...!isWhole && { groups, checksums } };
}
