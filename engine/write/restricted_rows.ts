// Bad rows are reported in the ledger and in `<name>_rejects`, which a table's access policies do not cover.
import { rejectsTable } from "../graph/asset.ts";
import type { QueryContext, TableName, Warehouse } from "../warehouse/warehouse.ts";
import type { WriteContext } from "./context.ts";

const WITHHELD = "withheld, because the table has access policies and its rejects have none";

export async function anyRestricted(warehouse: Warehouse, tables: TableName[], call: QueryContext): Promise<boolean> {
  return (await Promise.all(tables.map((table) => warehouse.isRestricted?.(table, call)))).includes(true);
}

/** These rejects of the asset, with only their files and lines if their text would escape its table's policies. */
export async function readableRejects({ warehouse, asset, call }: WriteContext, rejects: string): Promise<string> {
  const escapes = await anyRestricted(warehouse, [asset.table], call) &&
    !await anyRestricted(warehouse, [rejectsTable(asset.table)], call);
  if (!escapes) return rejects;
  const { dialect } = warehouse;
  const [file, line, reason, text] = ["file", "line", "reason", "text"].map((name) => dialect.quote(name));
  return `(select t.${file}, t.${line}, ${dialect.literal(WITHHELD)} as ${reason}, ` +
    `cast(null as ${dialect.typeName({ type: "string" })}) as ${text} from ${rejects} as t)`;
}
