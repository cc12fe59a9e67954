import { unlessNotFound } from "../../clients/spark/errors.ts";
import type { QueryContext } from "../../engine/warehouse/warehouse.ts";
import type { Cluster } from "./cluster.ts";

/** What the catalog says of a table or a view. */
export interface Description {
  kind: "delta" | "view" | "other table";
  columns: { name: string; type: string; comment: string }[];
  partitionedBy: string[];
  comment: string;
  /** As `[key=value,...]`. */
  properties: string;
  location?: string;
  viewText?: string;
}

/** Undefined when there is no such table. */
export async function describe(
  cluster: Cluster,
  relation: string,
  call?: QueryContext,
): Promise<Description | undefined> {
  const rows = await unlessNotFound(cluster.rows(`describe table extended ${relation}`, call));
  if (!rows) return undefined;
  // The columns come first. Each further section starts with a row whose name is a heading, and that has no type.
  let section: Description["columns"] = [];
  const sections = new Map([["", section]]);
  for (const row of rows) {
    const [name, type, comment] = [row.col_name, row.data_type, row.comment].map((text) => String(text ?? ""));
    if (name.startsWith("# ") && !type) sections.set(name, section = []);
    else if (name && type !== "data_type") section.push({ name, type, comment });
  }
  const details = new Map(sections.get("# Detailed Table Information")?.map(({ name, type }) => [name, type]));
  const isDelta = details.get("Provider")?.toLowerCase() === "delta";
  return {
    kind: details.get("Type") === "VIEW" ? "view" : isDelta ? "delta" : "other table",
    columns: sections.get("")!,
    partitionedBy: sections.get("# Partition Information")?.map(({ name }) => unquoted(name)) ?? [],
    comment: details.get("Comment") ?? "",
    properties: details.get("Table Properties") ?? "",
    location: details.get("Location"),
    viewText: details.get("View Text"),
  };
}

function unquoted(name: string): string {
  return /^`.*`$/s.test(name) ? name.slice(1, -1).replaceAll("``", "`") : name;
}
