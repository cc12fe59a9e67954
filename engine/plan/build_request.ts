import type { HeadraceError } from "../base/errors.ts";
import type { DateRange, PartitionKey } from "../table/partitions.ts";
import type { Capabilities } from "../warehouse/warehouse.ts";

/** What a run asks of one asset. */
export interface BuildRequest {
  force: boolean;
  fullRefresh: boolean;
  /** It was asked for by name, which overrides its `refresh`. */
  named: boolean;
  /** It repeats by itself or only reports, as the scheduler and `status` do, so it keeps billed scans rare. */
  routine?: boolean;
  range?: DateRange;
  /** A model in the range reads all of this one, so partitions that were never built are built outside it too. */
  fillsGaps?: boolean;
  /** No parent is narrowed and no window is trusted, as `verify` needs. */
  whole?: boolean;
  /** See `LoadContext`. */
  repair?: boolean;
  allowDeletes?: boolean;
  now: number;
  /** The partitions that its parents withhold. */
  withheld?: ReadonlySet<PartitionKey>;
  /** Why it cannot have its table. */
  refusal?: HeadraceError;
  /** A sibling has new rows, with which the rows that were held back may pass. */
  retriesHeld?: boolean;
  /** The file or delivery to remove, instead of loading. */
  unload?: string;
  /** A plan that cannot open the warehouse has none, and does not need them. */
  capabilities?: Capabilities;
}
