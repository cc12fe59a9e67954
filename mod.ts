/** The public API. Whatever is exported here is supported for good. */

export { asset } from "./engine/project/define/asset.ts";
export { model } from "./engine/project/define/model.ts";
export { source } from "./engine/project/define/source.ts";
export {
  acceptedValues,
  check,
  notNull,
  relationships,
  rowCount,
  rowsSatisfy,
  unique,
} from "./engine/graph/builtin_checks.ts";
export { defineConfig } from "./engine/project/config.ts";
export { env } from "./engine/base/env.ts";
export { duckdb } from "./warehouses/duckdb/mod.ts";
export { files } from "./connectors/files/mod.ts";
export { volume } from "./engine/graph/volume_check.ts";
export type { Alert } from "./engine/graph/schedule_options.ts";
export { ga4Report } from "./connectors/ga4/mod.ts";
export { ga4Export } from "./connectors/ga4/export.ts";
export { adobeFeed } from "./connectors/adobe/mod.ts";
export { postgresTable } from "./connectors/postgres/mod.ts";
export { mongoCollection } from "./connectors/mongo/mod.ts";
export { connector } from "./connectors/custom/mod.ts";
export { combinedTable } from "./connectors/combined/mod.ts";
export { bigquery } from "./warehouses/bigquery/mod.ts";
export { spark } from "./warehouses/spark/mod.ts";
export { bigqueryTable } from "./connectors/bigquery/mod.ts";
export { type ModelTest, testModel } from "./testing/mod.ts";
export { openProject } from "./api/mod.ts";
export type {
  HeadraceProject,
  LineageResult,
  MaterializeEvent,
  MaterializeResult,
  PlanResult,
  StatusResult,
} from "./api/types.ts";
