import type { Asset } from "../graph/asset.ts";
import { tableKey } from "../warehouse/table_name.ts";
import { SCRATCH_PREFIX, type TableName } from "../warehouse/warehouse.ts";
import type { Session } from "./session.ts";

/**
 * A session in which these assets are unbuilt and unchecked, and land in scratch tables that readers do not see.
 * It records nothing, and its tables go when it is disposed of. Other assets are read as they are published.
 */
export function scratchSession(session: Session, names: Iterable<string>): Session {
  const { warehouse, project } = session;
  const made = new Map<string, TableName>();
  const ledger = session.ledger.fork(async ({ changes }, call) => {
    for (const { table } of changes) made.set(tableKey(table), table);
    if (changes.length > 0) await warehouse.publish({ changes, ledger: [] }, call);
  });
  const assets = new Map(project.assets);
  const prefix = `${SCRATCH_PREFIX}${crypto.randomUUID().slice(0, 8)}_`;
  for (const name of names) {
    const asset = assets.get(name)!;
    const options = { ...asset.options, export: undefined, refresh: undefined };
    const shadow: Asset = {
      ...asset,
      options,
      table: { name: prefix + name },
      checks: [],
      checkInputs: [],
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
