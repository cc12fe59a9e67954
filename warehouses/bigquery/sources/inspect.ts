import { digest } from "../../../engine/base/digest.ts";
import type { QueryContext, SourceMetadata, SourceRequest } from "../../../engine/warehouse/warehouse.ts";
import { reasonOf } from "../../../clients/bigquery/errors.ts";
import { everyPartition } from "../../../clients/bigquery/partition_filter.ts";
import { tableId } from "../../../clients/bigquery/quoting.ts";
import { columnOf } from "../../../clients/bigquery/schema.ts";
import type { Table } from "../catalog.ts";
import type { Service } from "../service.ts";
import { earliest } from "./partitions.ts";
import { inspectShards } from "./shards.ts";
import { fieldNamed, inspectTable } from "./table.ts";
import { tablesOfView } from "./view_tables.ts";

/** BigQuery's own limit on views within views. */
const DEEPEST_VIEW = 16;

/** What can be learnt of a source without scanning it. Undefined when it does not exist. */
export async function inspectSource(
  service: Service,
  request: SourceRequest,
  call: QueryContext,
  depth = 0,
): Promise<SourceMetadata | undefined> {
  const id = tableId(service.defaults, request.table);
  if (id.tableId.endsWith("*")) return await inspectShards(service, id, request, call);
  const stored = await service.catalog.find(id, call.signal);
  if (!stored) return undefined;
  if (stored.type === "TABLE" || stored.type === "SNAPSHOT") return inspectTable(service, stored, request, call);

  const bases = depth < DEEPEST_VIEW ? await basesOf(service, stored, request, call, depth) : undefined;
  const isWatched = bases?.every((base) => base?.changeToken !== undefined);
  // A table under the view may require a filter on this column.
  const field = fieldNamed(stored.schema?.fields, request.partitioning?.field);
  return {
    table: { ...request.table, read: field && { filter: everyPartition(field.name) } },
    columns: (stored.schema?.fields ?? []).map(columnOf),
    changeToken: isWatched ? digest([stored.lastModifiedTime, bases!.map((base) => base!.changeToken)]) : undefined,
    isStreaming: bases?.some((base) => base?.isStreaming),
    marks: () => Promise.resolve(undefined),
    expiresAt(key) {
      const first = Math.min(...bases?.map((base) => base?.expiresAt?.(key) ?? Infinity) ?? []);
      return first === Infinity ? undefined : first;
    },
    nextExpiry: async () => earliest(await Promise.all(bases?.map((base) => base?.nextExpiry?.()) ?? [])),
  };
}

/** The tables that a view reads. One that cannot be looked at, as behind an authorized view, is undefined. */
async function basesOf(
  service: Service,
  { view, materializedView, tableReference: { projectId } }: Table,
  { partitioning, now }: SourceRequest,
  call: QueryContext,
  depth: number,
): Promise<(SourceMetadata | undefined)[] | undefined> {
  const query = view?.useLegacySql ? undefined : (view ?? materializedView)?.query;
  const paths = query === undefined ? undefined : await tablesOfView(query);
  return paths && await Promise.all(paths.map((path) => {
    const parts = path.length === 2 ? [projectId, ...path] : path;
    const table = { schema: parts.slice(0, -1).join("."), name: parts.at(-1)! };
    // Only its expiry is asked for by partition, and a wildcard would take the field for a column to add.
    const request = { table, partitioning: table.name.endsWith("*") ? undefined : partitioning, now };
    return inspectSource(service, request, call, depth + 1).catch((error) =>
      reasonOf(error) === "accessDenied" || reasonOf(error) === "invalid" ? undefined : Promise.reject(error)
    );
  }));
}
