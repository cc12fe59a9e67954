import { stat } from "node:fs/promises";
import { type Column, elementOf } from "../../engine/table/columns.ts";
import type { QueryContext, Staged } from "../../engine/warehouse/warehouse.ts";
import type { LocalStaging, LocalTable } from "../../engine/warehouse/local_staging.ts";
import { bigqueryDialect } from "./dialect.ts";
import { exportTable } from "./export.ts";
import { quote, relationOf, type TableId } from "../../clients/bigquery/quoting.ts";
import { columnOf, type Field, fieldOf, requireValidNames } from "../../clients/bigquery/schema.ts";
import { datasetIdOf, EXPIRY, newScratchTable, SCRATCH_MS, type Service } from "./service.ts";

/** The staged tables of one warehouse. Each has an expiry from the moment that it exists. */
export class Staging {
  readonly #tables = new Map<string, TableId>();

  constructor(private readonly service: Service) {}

  /** Learns a query's columns, and stores nothing. */
  async describe(sql: string, call?: QueryContext): Promise<Staged> {
    const { fields } = await this.service.jobs.dryRun(sql, call);
    return { relation: `(${sql}\n)`, columns: fields.map(columnOf) };
  }

  async fromQuery(sql: string, call?: QueryContext): Promise<Staged> {
    const { catalog, jobs, defaults } = this.service;
    await catalog.prepareDataset(datasetIdOf(defaults));
    return await this.#fill(call, async (id) => {
      // On one line with the query, so that the service's line numbers are the query's own.
      await jobs.run({ sql: `create or replace table ${relationOf(id)} options (${EXPIRY}) as ${sql}` }, call);
    });
  }

  /** Runs load jobs into a new table. Without `fields`, the files give the columns. */
  fromLoads(
    fields: Field[] | undefined,
    loads: { load: object; upload?: string }[],
    call?: QueryContext,
  ): Promise<Staged> {
    const { catalog, jobs } = this.service;
    const schema = fields && { fields };
    return this.#fill(call, async (id) => {
      await catalog.create(id, { schema, expirationTime: String(Date.now() + SCRATCH_MS) }, call?.signal);
      for (const [index, { load, upload }] of loads.entries()) {
        const writeDisposition = index === 0 && !schema ? "WRITE_TRUNCATE" : "WRITE_APPEND";
        const into = { destinationTable: id, createDisposition: "CREATE_NEVER", writeDisposition };
        await jobs.run({ load: { ...load, ...into, schema, maxBadRecords: 0 }, upload }, call);
      }
    });
  }

  async fromLocal(localStaging: LocalStaging, table: LocalTable, call?: QueryContext): Promise<Staged> {
    requireValidNames(table.columns);
    const columns = table.columns.map(({ name, type }) => ({ name, type, native: bigqueryDialect.typeName({ type }) }));
    // JSON goes up as text, since a load cannot tell NULL from null, and rounds long numbers silently.
    const isJson = ({ type }: Column): boolean => type.startsWith("json");
    const fields = columns.map((column) => ({ ...fieldOf(column), ...isJson(column) && { type: "STRING" } }));
    const files = await exportTable(localStaging, table);
    const sizes = await Promise.all(files.map(async (file) => (await stat(file)).size));
    const load = { sourceFormat: "NEWLINE_DELIMITED_JSON" };
    const loaded = await this.fromLoads(
      fields,
      files.filter((_, i) => sizes[i]).map((upload) => ({ load, upload })),
      call,
    );
    if (!columns.some(isJson)) return { relation: loaded.relation, columns };
    try {
      const values = columns.map((column) =>
        `${isJson(column) ? parsed(column) : field(column)} as ${quote(column.name)}`
      );
      const { relation } = await this.fromQuery(`select ${values.join(", ")} from ${loaded.relation} as t`, call);
      return { relation, columns };
    } finally {
      await this.discard(loaded);
    }
  }

  async discard({ relation }: Staged): Promise<void> {
    const id = this.#tables.get(relation);
    if (this.#tables.delete(relation)) await this.service.catalog.dropScratch(id!);
  }

  async #fill(call: QueryContext | undefined, write: (id: TableId) => Promise<void>): Promise<Staged> {
    const { catalog, defaults } = this.service;
    const id = newScratchTable(datasetIdOf(defaults));
    try {
      await write(id);
      const columns = ((await catalog.find(id, call?.signal))?.schema?.fields ?? []).map(columnOf);
      this.#tables.set(relationOf(id), id);
      return { relation: relationOf(id), columns };
    } catch (error) {
      await catalog.dropScratch(id);
      throw error;
    }
  }
}

function field({ name }: Column): string {
  return `t.${quote(name)}`;
}

function parsed(column: Column): string {
  if (!elementOf(column.type)) return `parse_json(${field(column)})`;
  return `array(select parse_json(item) from unnest(${field(column)}) as item with offset as place order by place)`;
}
