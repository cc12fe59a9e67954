import { HeadraceError } from "../../engine/base/errors.ts";
import type { Row, TableComments } from "../../engine/warehouse/warehouse.ts";
import type { Api } from "../../clients/bigquery/api.ts";
import { type Dataset, type DatasetId, findDataset } from "../../clients/bigquery/datasets.ts";
import { BILLING_FIX, ignoring, reasonOf } from "../../clients/bigquery/errors.ts";
import type { Partitioned } from "../../clients/bigquery/partition_filter.ts";
import type { TableId } from "../../clients/bigquery/quoting.ts";
import type { Field } from "../../clients/bigquery/schema.ts";
import { isScratch, SCRATCH_MS } from "../../clients/bigquery/scratch.ts";
import { rowOf, type WireRow } from "../../clients/bigquery/values.ts";

export interface Table extends Partitioned {
  tableReference: TableId;
  /** `TABLE`, `VIEW`, `MATERIALIZED_VIEW`, `EXTERNAL` or `SNAPSHOT`. */
  type: string;
  etag?: string;
  description?: string;
  view?: { query: string; useLegacySql?: boolean };
  materializedView?: { query: string };
  resourceTags?: Record<string, string>;
  clustering?: { fields: string[] };
  streamingBuffer?: { estimatedRows?: string; oldestEntryTime?: string };
  numRows?: string;
  numBytes?: string;
  /** Epoch milliseconds, like the two below. */
  creationTime?: string;
  lastModifiedTime?: string;
  expirationTime?: string;
}

/** A role on one table, and who has it. */
export interface Grant {
  role: string;
  members?: string[];
}

const SANDBOX_EXPIRY_MS = String(60 * 86_400_000);
const LONGEST = { table: 16_384, column: 1024 };

/** A description, truncated to the service's limit. */
export function descriptionText(text: string | undefined, of: keyof typeof LONGEST): string {
  return (text ?? "").slice(0, LONGEST[of]).toWellFormed();
}

function pathOf({ projectId, datasetId, tableId }: DatasetId & Partial<TableId>): string[] {
  return [projectId, "datasets", datasetId, ...tableId ? ["tables", tableId] : []];
}

export function requireLocation(id: DatasetId, dataset: Dataset, location: string): void {
  if (dataset.location.toLowerCase() === location.toLowerCase()) return;
  throw new HeadraceError(`the dataset ${id.datasetId} is in ${dataset.location}, and not in ${location}`, {
    fix: `set location: "${dataset.location}", or choose another dataset`,
  });
}

/** Datasets and tables, through calls that scan nothing and cost nothing. */
export class Catalog {
  readonly #writable = new Set<string>();

  constructor(private readonly api: Api, private readonly location: string) {}

  /** Creates the dataset if need be, and refuses one whose tables or partitions expire by default. */
  async prepareDataset({ projectId, datasetId }: DatasetId): Promise<void> {
    if (this.#writable.has(`${projectId}.${datasetId}`)) return;
    const id = { projectId, datasetId };
    const body = { datasetReference: id, location: this.location };
    // A new dataset is checked too, since the sandbox gives each one an expiration.
    const dataset = await findDataset(this.api, id) ??
      await ignoring("duplicate", this.api.send<Dataset>({ method: "POST", path: [projectId, "datasets"], body }));
    if (dataset) requireLocation(id, dataset, this.location);
    if (dataset?.defaultTableExpirationMs || dataset?.defaultPartitionExpirationMs) {
      throw new HeadraceError(`the dataset ${datasetId} has a default expiration, which would delete published rows`, {
        fix: (dataset.defaultTableExpirationMs === SANDBOX_EXPIRY_MS ? `${BILLING_FIX}. Then ` : "") +
          "remove its default table and partition expiration, or choose another dataset",
      });
    }
    this.#writable.add(`${projectId}.${datasetId}`);
  }

  /** The same, without the access that a new dataset gives to the project's viewers and editors. */
  async preparePrivateDataset(id: DatasetId): Promise<void> {
    await this.prepareDataset(id);
    const { access = [] } = await findDataset(this.api, id) ?? {};
    const kept = access.filter(({ specialGroup }) =>
      !["projectReaders", "projectWriters"].includes(specialGroup ?? "")
    );
    if (kept.length < access.length) await this.api.send({ method: "PATCH", path: pathOf(id), body: { access: kept } });
  }

  find(id: TableId, signal?: AbortSignal): Promise<Table | undefined> {
    return ignoring("notFound", this.api.send({ path: pathOf(id) }, signal));
  }

  /** The tables come without their schemas. */
  async list({ projectId, datasetId }: DatasetId): Promise<Table[]> {
    return await ignoring("notFound", this.api.list<Table>([projectId, "datasets", datasetId, "tables"], "tables")) ??
      [];
  }

  /** Creates an empty table, unless it exists. */
  async create(id: TableId, table: Partial<Table>, signal?: AbortSignal): Promise<void> {
    await this.prepareDataset(id);
    const path = [id.projectId, "datasets", id.datasetId, "tables"];
    await ignoring(
      "duplicate",
      this.api.send({ method: "POST", path, body: { ...table, tableReference: id } }, signal),
    );
  }

  /** A table's rows, in these columns and in no order. This runs no job, and costs nothing. */
  async rows(id: TableId, fields: readonly Field[], signal?: AbortSignal): Promise<Row[]> {
    const rows: Row[] = [];
    const selectedFields = fields.map(({ name }) => name).join();
    let pageToken: string | undefined;
    do {
      const query = { selectedFields, pageToken, "formatOptions.useInt64Timestamp": true };
      const path = [...pathOf(id), "data"];
      const page = await this.api.send<{ rows?: WireRow[]; pageToken?: string }>({ path, query }, signal);
      for (const row of page.rows ?? []) rows.push(rowOf(fields, row));
      pageToken = page.pageToken;
    } while (pageToken);
    return rows;
  }

  /** Undefined if the account may not list them, as a Data Editor may not. */
  rowPolicies(id: TableId, signal?: AbortSignal): Promise<object[] | undefined> {
    return ignoring("accessDenied", this.api.list([...pathOf(id), "rowAccessPolicies"], "rowAccessPolicies", signal));
  }

  async grants(id: TableId, signal?: AbortSignal): Promise<Grant[]> {
    const request = { method: "POST" as const, path: pathOf(id), verb: "getIamPolicy", body: {} };
    return (await this.api.send<{ bindings?: Grant[] }>(request, signal)).bindings ?? [];
  }

  async setGrants(id: TableId, bindings: Grant[]): Promise<void> {
    await this.api.send({ method: "POST", path: pathOf(id), verb: "setIamPolicy", body: { policy: { bindings } } });
  }

  /** Never throws, so that it cannot hide the error being cleaned up after. A scratch table expires anyway. */
  async dropScratch(id: TableId): Promise<void> {
    await this.api.send({ method: "DELETE", path: pathOf(id) }, undefined, 2).catch(() => {});
  }

  /** The hidden tables of a commit do not expire, so one that fails while its runner is gone leaves them for good. */
  async dropAbandoned(tables: readonly Table[]): Promise<void> {
    const left = tables.filter(({ tableReference, expirationTime, creationTime }) =>
      isScratch(tableReference) && !expirationTime && Number(creationTime) < Date.now() - SCRATCH_MS
    );
    await Promise.all(left.map(({ tableReference }) => this.dropScratch(tableReference)));
  }

  /** Sets all descriptions in one update, because a table allows only five updates in ten seconds. */
  async describe(id: TableId, comments: TableComments, signal?: AbortSignal): Promise<void> {
    const table = await this.find(id, signal);
    if (!table) return;
    const before = table.schema?.fields ?? [];
    const description = descriptionText(comments.description, "table");
    const fields = before.map((field) =>
      Object.hasOwn(comments.columns, field.name)
        ? { ...field, description: descriptionText(comments.columns[field.name], "column") }
        : field
    );
    const same = fields.every((field, index) => (field.description ?? "") === (before[index].description ?? ""));
    if (same && description === (table.description ?? "")) return;
    const body = { description, schema: { fields } };
    await this.api.send({ method: "PATCH", path: pathOf(id), body, etag: table.etag }, signal).catch((error) =>
      reasonOf(error) === "changed" ? this.describe(id, comments, signal) : Promise.reject(error)
    );
  }
}
