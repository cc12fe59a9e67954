import { Api } from "../../clients/bigquery/api.ts";
import { findDataset } from "../../clients/bigquery/datasets.ts";
import { ignoring } from "../../clients/bigquery/errors.ts";
import type { ServiceOptions } from "../../clients/bigquery/options.ts";
import type { TargetContext } from "../../engine/warehouse/target.ts";
import type { Table } from "./catalog.ts";
import { privateIdOf } from "./staging_dataset.ts";

/** The datasets of a project whose names start with `prefix`, by the rest of their names. */
export async function listDatasets(
  project: string,
  prefix: string,
  options: ServiceOptions,
  context: TargetContext,
): Promise<{ name: string; writtenAt: number }[]> {
  const api = await Api.connect(project, options, context);
  const all = await api.list<{ datasetReference: { datasetId: string } }>([project, "datasets"], "datasets");
  const ids = all.map(({ datasetReference }) => datasetReference.datasetId).filter((id) => id.startsWith(prefix));
  return await Promise.all(ids.map(async (id) => {
    const timeOf = async (...path: string[]): Promise<string | undefined> =>
      (await ignoring(
        "notFound",
        api.send<Pick<Table, "lastModifiedTime">>({ path: [project, "datasets", id, ...path] }),
      ))
        ?.lastModifiedTime;
    return {
      name: id.slice(prefix.length),
      writtenAt: Number(await timeOf("tables", "_headrace_ledger") ?? await timeOf() ?? Date.now()),
    };
  }));
}

export async function dropDataset(
  project: string,
  id: string,
  options: ServiceOptions,
  context: TargetContext,
): Promise<void> {
  const api = await Api.connect(project, options, context);
  // Most have no private dataset, and only an administrator is sure to be told so by a request to delete it.
  const own = privateIdOf({ project, dataset: id });
  const hasOwn = await ignoring("accessDenied", findDataset(api, own));
  for (const dataset of [...hasOwn ? [own.datasetId] : [], id]) {
    await ignoring(
      "notFound",
      api.send({ method: "DELETE", path: [project, "datasets", dataset], query: { deleteContents: "true" } }),
    );
  }
}
