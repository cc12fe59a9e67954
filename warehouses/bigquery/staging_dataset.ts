// Staged rows have no access policies, so those of a restricted table must not lie where its readers can get at them.
import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import type { QueryContext } from "../../engine/warehouse/warehouse.ts";
import type { DatasetId } from "../../clients/bigquery/datasets.ts";
import { reasonOf } from "../../clients/bigquery/errors.ts";
import { type DefaultDataset, tableId } from "../../clients/bigquery/quoting.ts";
import { restrictionsOf } from "./access_policies.ts";
import { type Service, stagingIdOf } from "./service.ts";

const chosen = new WeakMap<QueryContext, Promise<DatasetId>>();

export function privateIdOf({ project, dataset }: DefaultDataset): DatasetId {
  return { projectId: project, datasetId: `headrace_private_${dataset}` };
}

/** Where to stage the rows that are meant for `call.table`. */
export function stagingDatasetFor(service: Service, call: QueryContext = {}): Promise<DatasetId> {
  if (!chosen.has(call)) chosen.set(call, choose(service, call));
  return chosen.get(call)!;
}

async function choose(service: Service, call: QueryContext): Promise<DatasetId> {
  const { catalog, defaults } = service;
  if (defaults.stagingDataset || !call.table) return stagingIdOf(defaults);
  const [id, own] = [tableId(defaults, call.table), privateIdOf(defaults)];
  // A shadow build of a restricted table lies there already.
  if (id.datasetId === own.datasetId) return own;
  const table = await catalog.find(id, call.signal);
  const restrictions = table ? await restrictionsOf(service, table, call) : [];
  if (restrictions.length === 0) return stagingIdOf(defaults);
  await catalog.preparePrivateDataset(own).catch((error) => {
    if (reasonOf(error) !== "accessDenied") throw error;
    throw new HeadraceError(
      `${id.tableId} has ${restrictions.join(" and ")}, and its new rows have no private place: ${messageOf(error)}`,
      { fix: "set the target's stagingDataset to a dataset that only the runner can read" },
    );
  });
  await catalog.dropAbandoned(await catalog.list(own));
  return own;
}
