import type { Asset } from "../../graph/asset.ts";
import type { AssetResult } from "../../state/run_report.ts";
import type { Snapshot } from "../session.ts";
import { renderSql } from "../../sql/template.ts";
import { columnLineage, originOf } from "../../analysis/lineage/columns.ts";
import type { Input } from "../../analysis/lineage/types.ts";
import { Models } from "../../analysis/lineage/models.ts";

const SPEC = "https://openlineage.io/spec";
const PRODUCER = "urn:headrace";
const INDIRECT = { filter: "FILTER", join: "JOIN", group: "GROUP_BY", order: "SORT" };

export type EventType = "START" | "COMPLETE" | "FAIL" | "ABORT";

interface Named {
  namespace: string;
  name: string;
}

export interface JobRun {
  runId: string;
  job: Named;
}

function facet(name: string, version: string, body: object): object {
  return { _producer: PRODUCER, _schemaURL: `${SPEC}/facets/${version}/${name}.json#/$defs/${name}`, ...body };
}

/** An event about a whole run. */
export function runEvent(eventType: EventType, at: number, { runId, job }: JobRun): object {
  const schemaURL = `${SPEC}/2-0-2/OpenLineage.json#/$defs/RunEvent`;
  return { eventType, eventTime: new Date(at).toISOString(), producer: PRODUCER, schemaURL, run: { runId }, job };
}

/** An event about one asset's step, which has a `result` once it has ended. */
export async function stepEvent(
  snapshot: Snapshot,
  asset: Asset,
  step: JobRun & { type: EventType; at: number; parent: JobRun; result?: AssetResult },
): Promise<object> {
  const { assets, target } = snapshot.project;
  const { producer, deps, name } = asset;
  const { type, parent, result } = step;
  const context = { root: snapshot.project.root, resolve: snapshot.project.environment.resolve };
  const inputs = producer.kind === "connector"
    ? producer.connector.datasets?.(context) ?? [{ namespace: producer.connector.kind, name: originOf(asset) }]
    : deps.map((dep) => datasetOf(snapshot, dep.asset));
  const query = producer.kind === "sql" &&
    renderSql(producer.sql, target.dialect, (ref) => target.relation(assets.get(ref.asset)!.table));
  const written = type === "COMPLETE" && {
    facets: await datasetFacets(snapshot, asset),
    outputFacets: {
      outputStatistics: facet("OutputStatisticsOutputDatasetFacet", "1-0-2", { rowCount: result!.rows }),
    },
  };
  const failure = result?.error && { message: result.error, programmingLanguage: query ? "SQL" : "TypeScript" };
  return {
    ...runEvent(type, step.at, step),
    run: {
      runId: step.runId,
      facets: {
        parent: facet("ParentRunFacet", "1-2-0", { run: { runId: parent.runId }, job: parent.job }),
        ...failure && { errorMessage: facet("ErrorMessageRunFacet", "1-0-1", failure) },
      },
    },
    job: { ...step.job, facets: query ? { sql: facet("SQLJobFacet", "1-1-0", { query }) } : {} },
    inputs,
    outputs: [{ ...datasetOf(snapshot, name), ...written }],
  };
}

function datasetOf({ project: { assets, target } }: Snapshot, asset: string): Named {
  return { namespace: target.lineageNamespace, name: target.relation(assets.get(asset)!.table).replace(/["`]/g, "") };
}

async function datasetFacets(snapshot: Snapshot, asset: Asset): Promise<object> {
  const published = snapshot.ledger.get(asset.name)?.state.columns ?? [];
  const fields = published.map(({ name, type }) => ({
    name,
    type,
    description: asset.options.columnDescriptions?.[name],
  }));
  const schema = facet("SchemaDatasetFacet", "1-2-0", { fields });
  if (asset.producer.kind !== "sql") return { schema };
  const { project, ledger } = snapshot;
  const { columns, rows } = await columnLineage(project, ledger, new Models(project, ledger, true))(asset.name);
  const inputField = ({ asset, column, role }: Input): object => ({
    ...datasetOf(snapshot, asset),
    field: column,
    transformations: [role === "value" ? { type: "DIRECT" } : { type: "INDIRECT", subtype: INDIRECT[role] }],
  });
  // A column whose inputs cannot all be told is left out, since the facet has no way to say so.
  const told = columns.filter(({ unknown }) => !unknown);
  return {
    schema,
    columnLineage: facet("ColumnLineageDatasetFacet", "1-2-0", {
      fields: Object.fromEntries(told.map(({ name, inputs }) => [name, { inputFields: inputs.map(inputField) }])),
      dataset: rows.map(inputField),
    }),
  };
}
