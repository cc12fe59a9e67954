import type { OpenOptions, TargetContext } from "../../engine/warehouse/target.ts";
import type { Warehouse } from "../../engine/warehouse/warehouse.ts";
import { Api } from "../../clients/bigquery/api.ts";
import { findDataset } from "../../clients/bigquery/datasets.ts";
import { Catalog, requireLocation } from "./catalog.ts";
import { Jobs } from "../../clients/bigquery/jobs.ts";
import type { ServiceOptions } from "../../clients/bigquery/options.ts";
import type { DefaultDataset } from "../../clients/bigquery/quoting.ts";
import type { LedgerMemory } from "./ledger_reader.ts";
import { datasetIdOf, stagingIdOf } from "./service.ts";
import { BigQueryWarehouse } from "./warehouse.ts";

export async function openWarehouse(
  defaults: DefaultDataset,
  options: ServiceOptions,
  context: TargetContext,
  how: OpenOptions,
  memory: LedgerMemory,
): Promise<Warehouse> {
  const api = await Api.connect(defaults.project, options, context);
  const dataset = await findDataset(api, datasetIdOf(defaults), how.signal);
  const beside = !dataset && defaults.beside
    ? await findDataset(api, { projectId: defaults.project, datasetId: defaults.beside }, how.signal)
    : undefined;
  const location = context.resolve(options.location) ?? (dataset ?? beside)?.location ?? "US";
  // In another location the ledger would not be found, and everything would look unbuilt.
  if (dataset) requireLocation(datasetIdOf(defaults), dataset, location);
  const jobs = new Jobs(api, {
    project: defaults.project,
    location,
    maxBytesBilled: options.maxBytesBilled,
    stagingDataset: stagingIdOf(defaults),
    meter: how.meter,
  });
  const local = await context.memoryTarget.bind(context).open({ mode: "write", wait: true });
  return new BigQueryWarehouse({ defaults, jobs, catalog: new Catalog(api, location) }, local, how, memory);
}
