import type { DatasetId } from "../../clients/bigquery/datasets.ts";
import type { Catalog } from "./catalog.ts";
import type { Jobs } from "../../clients/bigquery/jobs.ts";
import type { DefaultDataset } from "../../clients/bigquery/quoting.ts";

/** What the parts of one open warehouse share. */
export interface Service {
  defaults: DefaultDataset;
  jobs: Jobs;
  catalog: Catalog;
}

export function datasetIdOf({ project, dataset }: DefaultDataset): DatasetId {
  return { projectId: project, datasetId: dataset };
}

export function stagingIdOf({ project, dataset, stagingDataset = dataset }: DefaultDataset): DatasetId {
  return { projectId: project, datasetId: stagingDataset };
}
