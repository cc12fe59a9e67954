import type { Api } from "./api.ts";
import { ignoring } from "./errors.ts";
import type { TableId } from "./quoting.ts";

export type DatasetId = Omit<TableId, "tableId">;

export interface Dataset {
  location: string;
  access?: { role?: string; specialGroup?: string }[];
  defaultTableExpirationMs?: string;
  defaultPartitionExpirationMs?: string;
}

export function findDataset(api: Api, id: DatasetId, signal?: AbortSignal): Promise<Dataset | undefined> {
  // Few attempts, because this is the first request and a wrong address should be reported soon.
  return ignoring("notFound", api.send({ path: [id.projectId, "datasets", id.datasetId] }, signal, 4));
}
