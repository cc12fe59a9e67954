import { UsageError } from "../../engine/base/errors.ts";
import type { LoadContext, SourceContext } from "../../engine/graph/connector.ts";
import type { QueryResult } from "../../engine/warehouse/warehouse.ts";
import { Api } from "../../clients/bigquery/api.ts";
import { findDataset } from "../../clients/bigquery/datasets.ts";
import { ignoring, reasonOf } from "../../clients/bigquery/errors.ts";
import { Jobs } from "../../clients/bigquery/jobs.ts";
import type { BigQuerySourceOptions } from "./options.ts";
import type { Relation } from "./relation.ts";

/** A way to query the source. */
export interface Access {
  query(sql: string): Promise<QueryResult>;
  /** The connector's own client. Without it, the warehouse reads the source by itself. */
  jobs?: Jobs;
}

export function warehouseCanQuery({ warehouse }: LoadContext): boolean {
  return warehouse.capabilities.queriesTablesOf.includes("bigquery");
}

/** Queries through the warehouse if it can read the source, and otherwise through the connector's own client. */
export async function accessFor(
  options: BigQuerySourceOptions,
  relation: Relation,
  context: LoadContext,
  local = false,
): Promise<Access> {
  if (!warehouseCanQuery(context) || local) return await ownAccess(options, relation, context);
  const inside = { query: context.queryWarehouse };
  if (!options.location && !options.credentials && !options.accessToken) return inside;
  try {
    await inside.query(`select * from ${relation.rows} as t limit 0`);
    return inside;
  } catch (error) {
    // The query may lack a partition filter that the table requires. Any other fault shows again when it is read.
    if (reasonOf(error) === "invalidQuery") return inside;
    if (reasonOf(error) !== "notFound" && reasonOf(error) !== "accessDenied") throw error;
    return await ownAccess(options, relation, context);
  }
}

export async function ownAccess(
  options: BigQuerySourceOptions,
  { table }: Relation,
  context: SourceContext,
): Promise<Access> {
  const { asset, signal } = context;
  const project = context.resolve(options.project) ?? table?.project;
  if (!project) {
    throw new UsageError(`${asset} does not say in which project to run its query`, {
      fix: 'set the option "project"',
    });
  }
  const api = await Api.connect(project, options, context);
  const dataset = table && { projectId: table.project ?? project, datasetId: table.dataset };
  // A reader of one table may have no right to see its dataset.
  const located = async (): Promise<string | undefined> =>
    (await ignoring("accessDenied", findDataset(api, dataset!, signal)))?.location;
  const location = context.resolve(options.location) ?? (dataset && await located()) ?? "US";
  const staging = context.resolve(options.stagingDataset);
  const stagingDataset = staging ? { projectId: project, datasetId: staging } : undefined;
  const jobs = new Jobs(api, { project, location, maxBytesBilled: options.maxBytesBilled, stagingDataset });
  return { jobs, query: (sql) => jobs.query({ sql }, { asset, signal }) };
}
