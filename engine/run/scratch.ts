import { forSecondTry } from "../plan/next_state.ts";
import type { Entry } from "../state/entry.ts";
import { type Asset, rejectsTable } from "../graph/asset.ts";
import { tableKey } from "../warehouse/table_name.ts";
import { type QueryContext, SCRATCH_PREFIX, type TableChange, type TableName } from "../warehouse/warehouse.ts";
import type { Session } from "./session.ts";

/**
 * A session in which these assets are unbuilt and unchecked, and land in scratch tables that readers do not see.
 * It records nothing, and its tables go when it is disposed of. Other assets are read as they are published.
 */
export async function scratchSession(
  session: Session,
  names: Iterable<string>,
  call: QueryContext = {},
): Promise<Session> {
  const { warehouse, project } = session;
  const made = new Map<string, TableName>();
  const ledger = session.ledger.fork(async ({ changes }, call) => {
    for (const { table } of changes) made.set(tableKey(table), table);
    if (changes.length > 0) await warehouse.publish({ changes, ledger: [] }, call);
  });
  ledger.production = undefined;
  const assets = new Map(project.assets);
  const prefix = `${SCRATCH_PREFIX}${crypto.randomUUID().slice(0, 8)}_`;
  for (const name of names) {
    const asset = assets.get(name)!;
    const options = { ...asset.options, export: undefined, refresh: undefined };
    const schema = await warehouse.scratchSchemaFor?.(asset.table, call);
    const shadow: Asset = {
      ...asset,
      options,
      table: { ...schema && { schema }, name: prefix + name },
      checks: [],
      checkInputs: [],
      unloaded: ledger.get(name)?.state.unloaded,
      siblings: undefined,
      hooks: undefined,
    };
    assets.set(name, shadow);
    ledger.suppose(name, undefined);
  }
  return {
    ...session,
    ledger,
    project: { ...project, assets },
    async [Symbol.asyncDispose]() {
      const changes = [...made.values()].map((table) => ({ kind: "drop", table } as const));
      // Tables that cannot be dropped now are cleared later, as those that a crash leaves are.
      if (changes.length > 0) await warehouse.publish({ changes, ledger: [] }).catch(() => {});
    },
  };
}

/** Lets an asset of a scratch session carry on from its published rows. */
export async function copyInto(
  { ledger }: Session,
  { name, table }: Asset,
  entry: Entry,
  call: QueryContext,
): Promise<void> {
  const { table: from, hasRejects } = entry.state;
  const copies: TableChange[] = [{ kind: "copy", from, table }];
  if (hasRejects) copies.push({ kind: "copy", from: rejectsTable(from), table: rejectsTable(table) });
  await ledger.commit([{ name, entry: forSecondTry(entry, table) }], copies, call);
}
