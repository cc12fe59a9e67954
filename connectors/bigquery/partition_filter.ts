import type { SourceContext } from "../../engine/graph/connector.ts";
import { ignoring } from "../../clients/bigquery/errors.ts";
import { everyPartition } from "../../clients/bigquery/partition_filter.ts";
import { stringLiteral } from "../../clients/bigquery/quoting.ts";
import type { Access } from "./access.ts";
import type { BigQuerySourceOptions } from "./options.ts";
import { metadataView, type Relation, relationFrom } from "./relation.ts";

/**
 * The relation with a filter on its partition column that every row passes, since a table may require one. A `where`
 * may name a pseudo-column, which a subquery would hide, so it has to be that filter itself.
 */
export async function readableRelation(
  options: BigQuerySourceOptions,
  context: SourceContext,
  access: Access,
): Promise<Relation> {
  const relation = relationFrom(options, context);
  const { table } = relation;
  if (!table || /_PARTITION(TIME|DATE)/i.test(options.where ?? "")) return relation;
  const sql = `select column_name from ${metadataView(table, "INFORMATION_SCHEMA.COLUMNS")} as t ` +
    `where table_name = ${stringLiteral(table.name)} and is_partitioning_column = 'YES'`;
  const [found] = (await ignoring("notFound", ignoring("accessDenied", access.query(sql))))?.rows ?? [];
  return found ? relationFrom(options, context, everyPartition(String(found.column_name))) : relation;
}
