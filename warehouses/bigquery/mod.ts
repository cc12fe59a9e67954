import { z } from "zod";
import { stringOrEnv } from "../../engine/base/env.ts";
import { parseOptions } from "../../engine/base/validate.ts";
import type { TargetDefinition } from "../../engine/warehouse/target.ts";
import { bigqueryDialect } from "./dialect.ts";
import { datasetName, projectName, serviceOptions } from "../../clients/bigquery/options.ts";
import { tableRelation } from "./sources/relation.ts";

const schema = z.strictObject({ project: stringOrEnv, dataset: stringOrEnv, ...serviceOptions });
const defaultsSchema = z.object({ project: projectName, dataset: datasetName, stagingDataset: datasetName.optional() });

export type BigQueryOptions = z.input<typeof schema>;

/** A BigQuery dataset, which is created if need be. Queries run in `project`, and are billed to it. */
export function bigquery(input: BigQueryOptions): TargetDefinition {
  return {
    headrace: "target",
    bind(context) {
      const options = parseOptions(schema, input, "bigquery()");
      const { project, dataset, stagingDataset } = options;
      const defaults = parseOptions(
        defaultsSchema,
        context.resolve({ project, dataset, stagingDataset }),
        "bigquery()",
      );
      const memory = {};
      return {
        dialect: bigqueryDialect,
        location: `bigquery:${defaults.project}.${defaults.dataset}`,
        lineageNamespace: "bigquery",
        schema: defaults.dataset,
        relation: (table, use) => tableRelation(defaults, table, use),
        open: async (how) => await (await import("./open.ts")).openWarehouse(defaults, options, context, how, memory),
      };
    },
  };
}
