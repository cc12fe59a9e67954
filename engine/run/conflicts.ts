import type { RetryRule } from "../base/retry.ts";
import { LedgerConflict } from "../warehouse/target.ts";
import type { Session } from "./session.ts";

const MOST_CONFLICTS = 10;

/** When another runner has committed first, reads the ledger again and starts over. */
export function afterConflict({ ledger, warehouse }: Session): RetryRule {
  return {
    when: (error) => error instanceof LedgerConflict,
    attempts: MOST_CONFLICTS + 1,
    firstDelay: 0,
    onRetry: async () => ledger.absorb(await warehouse.readLedger()),
  };
}
