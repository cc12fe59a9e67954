import { env, ga4Export } from "headrace";

// Unconfigured until GA4_EXPORT_DATASET is set, to a name such as analytics_123456789. It needs a BigQuery target.
export const ga4ExportTables = ga4Export({
  name: "ga4_export",
  description: "The raw events that GA4 exports to BigQuery, a table for each day.",
  tags: "ga4_export",
  dataset: env("GA4_EXPORT_DATASET"),
  freshness: { warnAfter: "2d", errorAfter: "4d" },
});
