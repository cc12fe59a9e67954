import { UsageError } from "../../base/errors.ts";
import { didYouMean } from "../../base/suggest.ts";
import { accumulates, type Asset } from "../../graph/asset.ts";
import type { BuildPartitions, BuildWhole, Versions } from "../../plan/action.ts";
import { isDue } from "../../plan/staleness.ts";
import { environmentsOf, inEnvironment } from "../../project/overlay.ts";
import { filtered, inPartitions } from "../../sql/predicates.ts";
import { sameChecksum } from "../../state/asset_state.ts";
import { type Entry, hashedColumns } from "../../state/entry.ts";
import { listKeys, type PartitionKey } from "../../table/partitions.ts";
import type { Staged } from "../../warehouse/warehouse.ts";
import { checksumPartitions } from "../../write/checksums.ts";
import { stage } from "../../write/context.ts";
import { openOwnSession, type Session } from "../session.ts";
import type { Promotion, Step } from "../step.ts";

type Rows = Staged & AsyncDisposable;

/** Opens an environment for a production run to take rows from. */
export async function openPromotion(
  session: Session,
  name: string,
  signal: AbortSignal,
): Promise<Promotion & AsyncDisposable> {
  const { project, warehouse } = session;
  if (project.overlay) throw new UsageError("--promote is for a production run", { fix: "leave out --env" });
  const known = (await environmentsOf(project.target).list()).map((one) => one.name);
  if (!known.includes(name)) {
    throw new UsageError(`there is no environment "${name}"`, {
      fix: didYouMean(name, known) ?? "environments lists them",
    });
  }
  const environment = await openOwnSession(inEnvironment(project, name), { mode: "read", signal });
  const { target } = environment.project;
  await warehouse.attach?.(target);
  const relationOf = ({ state }: Entry): string =>
    project.target.relation(environmentsOf(target).qualified(state.table));
  return {
    [Symbol.asyncDispose]: () => environment[Symbol.asyncDispose](),
    rowsFor: (step, action, compute) => {
      const entry = environment.ledger.get(step.asset.name);
      return entry
        ? promoted(step, action, { name, entry, relation: relationOf(entry) }, compute)
        : Promise.resolve(undefined);
    },
  };
}

function areSame(a: Versions | undefined, b: Versions): boolean {
  return a !== undefined && Object.keys({ ...a, ...b }).every((name) => a[name] === b[name]);
}

/** A table that an asset reads, also through views, of which another account may see other rows or values. */
async function restrictedParent(step: Step, { deps }: Asset): Promise<string | undefined> {
  const { warehouse, project, ledger, call } = step;
  if (!warehouse.isRestricted) return undefined;
  for (const parent of deps.map((dep) => project.assets.get(dep.asset)!)) {
    const { name, table, producer } = parent;
    if (await warehouse.isRestricted(table, call)) return name;
    // What lies under someone else's view is not known.
    if (producer.kind === "source" && !table.name.endsWith("*") && await warehouse.isView(table, call)) return name;
    const inner = ledger.get(name)?.state.stored === "view" && await restrictedParent(step, parent);
    if (inner) return inner;
  }
}

/** The rows of a build, where the environment made some or all of them from the same code and the same inputs. */
async function promoted(
  step: Step,
  action: BuildWhole | BuildPartitions,
  { name, entry, relation }: { name: string; entry: Entry; relation: string },
  compute: (keys: PartitionKey[]) => Promise<Rows>,
): Promise<Rows | undefined> {
  const { asset, request, warehouse: { dialect }, call } = step;
  const { state, detail } = entry;
  // These ask for rows as of now, which may depend on more than the code and the inputs.
  if (request.force || request.fullRefresh || isDue(asset, entry, request.now)) return;
  // What an accumulating table becomes depends on production's own rows too.
  if (state.stored !== "table" || state.code !== asset.codeVersion || accumulates(asset) || asset.hooks?.changeRows) {
    return;
  }
  const isWhole = areSame(state.settled, action.overall) && !state.onOlderCode && !state.hold;
  const batch = action.kind === "build partitions" ? [...action.batch] : undefined;
  const taken = batch?.filter(([key, inputs]) =>
    isWhole || (detail.partitions[key]?.code === asset.codeVersion && areSame(detail.partitions[key].inputs, inputs))
  ).map(([key]) => key);
  if (taken ? taken.length === 0 : !isWhole) return;
  const hidden = await restrictedParent(step, asset);
  if (hidden) {
    step.log(`is computed, since access policies may have hidden rows of ${hidden} from the environment ${name}`);
    return;
  }

  const within = (keys: PartitionKey[]): string => inPartitions(dialect, state.columns, asset.partitioning, keys);
  const rows = filtered(relation, taken ? within(taken) : "true");
  const shape = {
    columns: state.columns,
    hashed: hashedColumns(state.columns, state.volatile),
    partitioning: state.partitioning,
  };
  const found = await checksumPartitions(step, rows, shape, call);
  const keys = taken ?? [...found.keys(), ...Object.keys(detail.partitions)];
  if (keys.some((key) => !sameChecksum(found.get(key), detail.partitions[key]))) {
    step.warn(`its table in the environment ${name} was changed by hand, so it is computed instead`);
    return;
  }
  const rest = batch?.map(([key]) => key).filter((key) => !keys.includes(key)) ?? [];
  await using computed = rest.length > 0 ? await compute(rest) : undefined;
  const others = computed ? ` union all select * from ${filtered(computed.relation, within(rest))} as t` : "";
  step.log(
    `takes ${
      computed || (taken && keys.length < Object.keys(detail.partitions).length) ? listKeys(keys) : "its rows"
    } from the environment ${name}`,
  );
  return await stage(step, { kind: "sql", sql: `select * from ${rows} as t${others}`, large: !batch });
}
