import { stat } from "node:fs/promises";
import { type Column, elementOf } from "../../engine/table/columns.ts";
import { StatementError } from "../../engine/warehouse/target.ts";
import type { QueryContext, QueryResult, Staged } from "../../engine/warehouse/warehouse.ts";
import type { LocalStaging, LocalTable } from "../../engine/warehouse/local_staging.ts";
import { bigqueryDialect } from "./dialect.ts";
import { exportTable } from "./export.ts";
import { quote, relationOf, type TableId } from "../../clients/bigquery/quoting.ts";
import { columnOf, type Field, fieldOf, requireValidNames } from "../../clients/bigquery/schema.ts";
import { EXPIRY, newScratchTable, SCRATCH_MS } from "../../clients/bigquery/scratch.ts";
import type { Service } from "./service.ts";
import { stagingDatasetFor } from "./staging_dataset.ts";

/** The staged tables of one warehouse. Each has an expiry from the moment that it exists. */
export class Staging {
  readonly #tables = new Map<string, TableId>();
  /** By staged table. */
  readonly #answers = new Map<string, { sql: string; result: QueryResult }>();

  constructor(private readonly service: Service) {}

  /** Learns a query's columns, and stores nothing. */
  async describe(sql: string, call?: QueryContext): Promise<Staged> {
    const { fields } = await this.service.jobs.dryRun(sql, call);
    return { relation: `(${sql}\n)`, columns: fields.map(columnOf) };
  }

  /** With `nextQuery`, the same job also asks that of the new table, and `answerTo` has the result. */
  async fromQuery(sql: string, call?: QueryContext, nextQuery?: (relation: string) => string): Promise<Staged> {
    const { catalog, jobs } = this.service;
    return await this.#fill(call, async (id) => {
      await catalog.prepareDataset(id);
      // On one line with the query, so that the service's line numbers are the query's own.
      const create = `create or replace table ${relationOf(id)} options (${EXPIRY}) as ${sql}`;
      const next = nextQuery?.(relationOf(id));
      if (!next) return void await jobs.run({ sql: create }, call);
      try {
        this.#answers.set(relationOf(id), {
          sql: next,
          result: await jobs.query({ sql: `${create}\n;\n${next}` }, call),
        });
      } catch (error) {
        // If the table exists, then only the guess at the next query was wrong.
        if (!(error instanceof StatementError) || !await catalog.find(id, call?.signal)) throw error;
      }
    });
  }

  answerTo(sql: string): QueryResult | undefined {
    return this.#answers.values().find((answer) => answer.sql === sql)?.result;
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
    this.#answers.delete(relation);
    if (this.#tables.delete(relation)) await this.service.catalog.dropScratch(id!);
  }

  async #fill(call: QueryContext | undefined, write: (id: TableId) => Promise<void>): Promise<Staged> {
    const { catalog } = this.service;
    const id = newScratchTable(await stagingDatasetFor(this.service, call));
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

/**
 * The exact mode refuses everyday decimals such as 67.174118. The export has already refused the numbers that rounding
 * to a double would change.
 */
function parsed(column: Column): string {
  const parse = (text: string): string => `parse_json(${text}, wide_number_mode => 'round')`;
  if (!elementOf(column.type)) return parse(field(column));
  return `array(select ${parse("item")} from unnest(${field(column)}) as item with offset as place order by place)`;
}
