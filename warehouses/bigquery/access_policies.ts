import { HeadraceError } from "../../engine/base/errors.ts";
import type { QueryContext } from "../../engine/warehouse/warehouse.ts";
import { requiredFilter } from "../../clients/bigquery/partition_filter.ts";
import { relationOf } from "../../clients/bigquery/quoting.ts";
import type { Field } from "../../clients/bigquery/schema.ts";
import { isScratch } from "../../clients/bigquery/scratch.ts";
import type { Table } from "./catalog.ts";
import type { Service } from "./service.ts";

export function isTagged({ policyTags, dataPolicies, fields = [] }: Field): boolean {
  return Boolean(policyTags?.names?.length || dataPolicies?.length) || fields.some(isTagged);
}

/** What keeps a reader of the dataset from seeing all of a table, in words. A new table would have none of it. */
export async function restrictionsOf(service: Service, table: Table, call: QueryContext): Promise<string[]> {
  if (isScratch(table.tableReference)) return [];
  const tagged = (table.schema?.fields ?? []).filter(isTagged).map(({ name }) => name);
  return [
    ...table.type === "TABLE" && await hasRowPolicies(service, table, call) ? ["row access policies"] : [],
    ...tagged.length > 0 ? [`policy tags on ${tagged.join(", ")}`] : [],
    ...Object.keys(table.resourceTags ?? {}).length > 0 ? ["tags"] : [],
  ];
}

/** The table's restrictions, and its grants, without which some would lose their access. */
export async function policiesOf(service: Service, table: Table, call: QueryContext): Promise<string[]> {
  if (isScratch(table.tableReference)) return [];
  const grants = await service.catalog.grants(table.tableReference, call.signal);
  return [...await restrictionsOf(service, table, call), ...grants.length > 0 ? ["grants of its own"] : []];
}

export function refuseLosing({ tableReference }: Table, policies: string[], change: string, fix: string): void {
  if (policies.length === 0) return;
  const message = `${tableReference.tableId} has ${policies.join(" and ")}, which would be lost because ${change}`;
  throw new HeadraceError(message, {
    fix: `${fix}, or remove them and set them again after the run; the published table is as it was`,
  });
}

async function hasRowPolicies({ catalog, jobs }: Service, table: Table, call: QueryContext): Promise<boolean> {
  const listed = await catalog.rowPolicies(table.tableReference, call.signal);
  if (listed) return listed.length > 0;
  const rows = `${relationOf(table.tableReference)} as t where ${requiredFilter(table) ?? "true"}`;
  return await jobs.meetsRowPolicy(`select count(*) as n from ${rows}`, call);
}
