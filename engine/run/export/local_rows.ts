import type { ExportContext, PartitionChoice, PublishedTable } from "../../graph/exporter.ts";
import { filtered, inPartitions } from "../../sql/predicates.ts";
import type { Dialect } from "../../warehouse/dialect.ts";
import type { LocalStaging } from "../../warehouse/local_staging.ts";
import type { Row } from "../../warehouse/warehouse.ts";
import type { Step } from "../step.ts";

/** Implements `ExportContext.rows`. */
export async function localRows(
  { entry, project, warehouse, call }: Step,
  { columns, partitioning }: PublishedTable,
  wanted: PartitionChoice,
  localStaging: LocalStaging,
): ReturnType<ExportContext["rows"]> {
  const within = (relation: string, dialect: Dialect, chosen: PartitionChoice): string => {
    const keys = chosen.filter((key) => key !== undefined);
    return keys.length < chosen.length
      ? relation
      : filtered(relation, inPartitions(dialect, columns, partitioning, keys));
  };
  const published = project.target.relation(entry!.state.table);
  async function* rows(): AsyncIterable<Row> {
    if (wanted.length === 0) return;
    const sql = `select * from ${within(published, warehouse.dialect, wanted)} as t`;
    for await (const page of warehouse.stream(sql, call)) yield* page.rows;
  }
  const isLocal = warehouse.capabilities.hostsLocalStaging;
  const relation = isLocal ? published : (await localStaging.stageRows(columns, rows())).relation;
  return (chosen) => within(relation, localStaging.dialect, chosen);
}
