import { upstreamGroups, withGroups } from "./rewrite_groups.ts";
import type { LedgerView } from "../state/ledger.ts";
import type { AssetState, CheckResult, Quarantine } from "../state/asset_state.ts";
import type { Asset } from "../graph/asset.ts";
import { listKeys, type PartitionKey } from "../table/partitions.ts";
import { requiredByChecks } from "./check_versions.ts";
import type { Inputs } from "./inputs.ts";

/** Partitions that must stay as they are, because of something that happened to them or upstream. */
export interface Block {
  /** Undefined when all of the asset is blocked. */
  partitions?: ReadonlySet<PartitionKey>;
  /** Names the upstream asset that causes the block. */
  reason: string;
  /** That asset has only had nothing to load yet, which is no failure. */
  waiting?: boolean;
}

export function joinBlocks(blocks: readonly (Block | undefined)[]): Block | undefined {
  const present = blocks.filter((block) => block !== undefined);
  const whole = present.filter((block) => !block.partitions);
  if (present.length <= 1 || whole.length > 0) return whole.find((block) => !block.waiting) ?? whole[0] ?? present[0];
  return { reason: present[0].reason, partitions: new Set(present.flatMap((block) => [...block.partitions!])) };
}

/** What an asset's own checks withhold from its descendants: held rows, and published ones that fail. */
export function ownBlock(name: string, state: AssetState | undefined): Block | undefined {
  if (!state) return undefined;
  const failing = Object.values(state.checks).map(({ result }) => result).filter(({ status }) => status === "failed");
  const blockOf = ({ name: check, partitions: bad }: CheckResult, withheld = bad): Block => ({
    reason: `${name} failed ${check}${bad.length > 0 ? ` on ${listKeys(bad)}` : ""}`,
    partitions: withheld.length > 0 ? new Set(withheld) : undefined,
  });
  const { hold } = state;
  const held = hold && blockOf(hold.checks[0], hold.partitions);
  const along = heldAlong(hold);
  if (along.length > 0) held!.reason += `, and ${listKeys(along)} changed with it`;
  return joinBlocks([held, ...failing.map((result) => blockOf(result))]);
}

/** The partitions that passed, and are held only because one change rewrote them together with one that failed. */
export function heldAlong(hold: Quarantine | undefined): PartitionKey[] {
  const bad = new Set(hold?.checks.flatMap(({ partitions }) => partitions));
  return hold?.groups?.flat().filter((key) => !bad.has(key)) ?? [];
}

/** What the blocks of an asset's parents block in the asset. */
export function inheritedBlock(
  asset: Asset,
  inputs: Inputs,
  blocks: ReadonlyMap<string, Block | undefined>,
): Block | undefined {
  const inherited = joinBlocks(asset.deps.map((dep) => {
    const block = blocks.get(dep.asset);
    const window = inputs.windows.get(dep.asset);
    if (!block?.partitions || !window) return block && { ...block, partitions: undefined };
    const partitions = new Set([...block.partitions].flatMap((key) => window.childKeys(key)));
    return { ...block, partitions };
  }));
  if (!inherited?.partitions) return inherited;
  const groups = upstreamGroups(inputs.context.ledger.get(asset.name), inputs);
  const partitions = withGroups(inherited.partitions, groups);
  return { ...inherited, partitions: asset.selfDependency ? withLater(partitions, inputs) : partitions };
}

/** A partition that reads the asset's earlier ones waits for them. */
export function withLater(keys: ReadonlySet<PartitionKey>, inputs: Inputs): Set<PartitionKey> {
  const first = [...keys].sort()[0];
  return new Set([...keys, ...inputs.candidates().filter((key) => key > first)]);
}

/**
 * Blocks all of an asset while a parent, or an asset that its checks need, has no table and is not about to get one.
 */
export function withMissingTables(
  inherited: Block | undefined,
  asset: Asset,
  ledger: LedgerView,
  blocks: ReadonlyMap<string, Block | undefined>,
  isComing: (name: string) => boolean = () => false,
): Block | undefined {
  if (inherited && !inherited.partitions) return inherited;
  const needed = [...asset.deps.map((dep) => dep.asset), ...requiredByChecks(asset)];
  const missing = needed.find((name) => !ledger.get(name)?.readable && !isComing(name));
  if (!missing) return inherited;
  const upstream = blocks.get(missing);
  if (upstream) return { ...upstream, partitions: undefined };
  const waiting = ledger.get(missing) !== undefined;
  return { reason: waiting ? `${missing} has had nothing to load yet` : `${missing} has never been built`, waiting };
}
