import type { QueryContext } from "../../engine/warehouse/warehouse.ts";
import { relationOf } from "../../clients/bigquery/quoting.ts";
import { EXPIRY, newScratchTable } from "../../clients/bigquery/scratch.ts";
import { datasetIdOf, type Service, stagingIdOf } from "./service.ts";

/** Creates a table, changes it in a transaction and drops it, in each dataset that every run writes to. */
export async function tryWrite({ defaults, catalog, jobs }: Service, call?: QueryContext): Promise<void> {
  for (const dataset of [datasetIdOf(defaults), ...defaults.stagingDataset ? [stagingIdOf(defaults)] : []]) {
    await catalog.prepareDataset(dataset);
    const id = newScratchTable(dataset);
    const statements = [
      `create or replace table ${relationOf(id)} options (${EXPIRY}) as select 0 as turns`,
      "begin transaction",
      `update ${relationOf(id)} set turns = turns + 1 where true`,
      "commit transaction",
      `drop table ${relationOf(id)}`,
    ];
    await jobs.run({ sql: statements.join(";\n"), uncapped: true }, call).catch(async (error) => {
      await catalog.dropScratch(id);
      throw error;
    });
  }
}
