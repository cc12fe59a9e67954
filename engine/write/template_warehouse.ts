import { withEnvironmentNames } from "./environment_names.ts";
import { type AssetTable, NotKnownYet, type TemplateWarehouse } from "../graph/template.ts";
import { onlyReads } from "../sql/read_only.ts";
import { type QueryContext, SCRATCH_PREFIX, type Script } from "../warehouse/warehouse.ts";
import type { Catalog } from "./context.ts";

export interface TemplateAccess extends Pick<TemplateWarehouse, "mayWrite"> {
  call: QueryContext;
  startedAt?: number;
  fullRefresh?: boolean;
  log?: TemplateWarehouse["log"];
  /** Rows that stand in for an asset's published ones. */
  pending?: { asset: string } & Pick<AssetTable, "relation" | "columns">;
}

/** The warehouse as one template sees it. Its statements share a connection until it is disposed of. */
export function templateWarehouse(catalog: Catalog, access: TemplateAccess): TemplateWarehouse & Disposable {
  const { warehouse, ledger, project: { assets, target, overlay } } = catalog;
  const { call, mayWrite, pending, startedAt = catalog.now(), fullRefresh = false, log = () => {} } = access;
  let script: Script | undefined;
  return {
    run: { id: call.run ?? "", startedAt, fullRefresh },
    mayWrite,
    isChecking: pending !== undefined,
    log,
    tableOf(asset) {
      const { producer } = assets.get(asset) ?? {};
      if (asset === pending?.asset) {
        return { ...pending, kind: producer?.kind === "sql" && producer.view ? "view" : "table", isPublished: false };
      }
      const entry = ledger.get(asset);
      if (!entry?.readable || (entry.state.stored === "none" && producer?.kind !== "source")) return undefined;
      const { table, columns, stored } = entry.state;
      const isPublished = !table.name.startsWith(SCRATCH_PREFIX);
      return { relation: target.relation(table), columns, kind: stored === "view" ? "view" : "table", isPublished };
    },
    columnsOf: (table) => warehouse.columnsOf(overlay?.production.target.environments?.qualified(table) ?? table, call),
    async execute(given) {
      if (overlay && !onlyReads(given, target.dialect)) {
        throw new NotKnownYet(
          "it runs a statement that writes, which could reach production's tables from an environment",
        );
      }
      const sql = withEnvironmentNames(catalog, given);
      if (!mayWrite && !onlyReads(sql, target.dialect)) {
        throw new NotKnownYet("it runs a statement that writes, which only materialize may do");
      }
      script ??= await warehouse.openScript?.(call);
      return await (script ? script.run(sql) : warehouse.query(sql, call));
    },
    [Symbol.dispose]: () => script?.[Symbol.dispose](),
  };
}
