import { readdir } from "node:fs/promises";
import { join } from "node:path";
import { Table, tableToIPC, Utf8, vectorFromArray } from "apache-arrow";
import { SparkError } from "../../clients/spark/errors.ts";
import { quote, stringLiteral } from "../../clients/spark/quoting.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import { type Column, type ColumnType, elementOf } from "../../engine/table/columns.ts";
import { asText, countValidRows } from "../../engine/warehouse/local_export.ts";
import type { LocalStaging, LocalTable } from "../../engine/warehouse/local_staging.ts";
import type { QueryContext, Staged } from "../../engine/warehouse/warehouse.ts";
import { describe } from "./describe.ts";
import { sparkDialect } from "./dialect.ts";
import { hiddenName } from "./hidden.ts";
import type { Staging } from "./staging.ts";

const LIMITS = { name: "Spark", nullsInLists: true, decimalsInJson: true };
const FILE_SIZE = "128MB";
/** Spark Connect writes files only to the cluster's default file system, which is one of these. */
const DEFAULT_FILE_SYSTEM = /^(?:file|hdfs|viewfs|dbfs):(?:\/\/[^/]*)?(\/.*)$/;
/** A statement's rows stay in the driver's memory, and a request may have 128 MB. */
const CHARACTERS_A_STATEMENT = 8 << 20;

/** Moves local tables to the cluster: as Parquet files where it takes files, and else inside statements. */
export class Uploader {
  #takesFiles: boolean;

  constructor(private readonly staging: Staging) {
    this.#takesFiles = staging.isParquet;
  }

  async stage(local: LocalStaging, source: LocalTable, call?: QueryContext): Promise<Staged> {
    const { staging, staging: { cluster } } = this;
    const count = await countValidRows(local, source, LIMITS);
    const columns = source.columns.map(({ name, type }) => ({ name, type, native: sparkDialect.typeName({ type }) }));
    const sent = columns.map(({ name, type }) => ({ name, type: sentType(type) }));
    const loaded = await staging.fill(call, async (table) => {
      const list = sent.map((column) => `${quote(column.name)} ${sparkDialect.typeName(column)}`).join(", ");
      await cluster.rows(`create table ${table} (${list}) ${staging.clauses}`, call);
      if (count === 0) return columns;
      if (this.#takesFiles) this.#takesFiles = await this.#sendFiles(local, source, table, call);
      if (!this.#takesFiles) await this.#sendRows(local, source, table, call);
      const [{ arrived }] = await cluster.rows(`select count(*) as arrived from ${table}`, call);
      if (arrived === count) return columns;
      throw new HeadraceError(`${count} rows were sent to Spark, but its table has ${arrived}`, {
        fix: "put the schema on storage that the driver and all executors share",
      });
    });
    if (!columns.some(({ type }) => type.startsWith("json"))) return loaded;
    try {
      const parsed = columns.map(({ name, type }) => {
        const value = type.startsWith("json")
          ? forEach(quote(name), type, (text) => `parse_json(${text})`)
          : quote(name);
        return `${value} as ${quote(name)}`;
      });
      return { ...await staging.fromQuery(`select ${parsed.join(", ")} from ${loaded.relation}`, call), columns };
    } finally {
      await staging.discard(loaded);
    }
  }

  /** False if the cluster takes no files into the table's folder. */
  async #sendFiles(local: LocalStaging, source: LocalTable, table: string, call?: QueryContext): Promise<boolean> {
    const { cluster } = this.staging;
    const path = DEFAULT_FILE_SYSTEM.exec((await describe(cluster, table, call))?.location ?? "")?.[1];
    // Catalogs differ on whether they escape a location.
    if (!path || path.includes("%")) return false;
    const values = source.columns.map((column) => {
      const type = sentType(column.type);
      const name = local.dialect.quote(column.name);
      const value = type === column.type ? name : localText(name, column);
      return `cast(${value} as ${local.dialect.typeName({ type })}) as ${name}`;
    });
    const folder = join(await local.folder(), "upload");
    await local.query(
      `copy (select ${values.join(", ")} from ${source.relation} as t) to ${local.dialect.literal(folder)} ` +
        `(format parquet, file_size_bytes '${FILE_SIZE}')`,
    );
    for (const [index, name] of (await readdir(folder)).entries()) {
      try {
        await cluster.session.upload(join(folder, name), `${path}/${name}`, call?.signal);
      } catch (error) {
        if (index === 0 && error instanceof SparkError) return false;
        throw error;
      }
    }
    return true;
  }

  /** Each row goes as JSON in which every value is text, which keeps all of its digits. */
  async #sendRows(local: LocalStaging, source: LocalTable, table: string, call?: QueryContext): Promise<void> {
    const { cluster } = this.staging;
    const { columns } = source;
    const members = columns.map((column, i) => `c${i}: ${localText(`t.${local.dialect.quote(column.name)}`, column)}`);
    const shape = columns.map(({ type }, i) => `c${i} ${elementOf(type) ? "array<string>" : "string"}`).join(", ");
    const values = columns.map(({ type }, i) =>
      type.startsWith("bytes")
        ? forEach(`r.c${i}`, type, (text) => `unbase64(${text})`)
        : `cast(r.c${i} as ${sparkDialect.typeName({ type: sentType(type) })})`
    );
    const view = hiddenName("rows_");
    const parsed = `select from_json(line, ${stringLiteral(shape)}, map('mode', 'FAILFAST')) as r from ${view}`;
    let [lines, size] = [[] as string[], 0];
    const send = async (): Promise<void> => {
      const batch = tableToIPC(new Table({ line: vectorFromArray(lines, new Utf8()) }), "stream");
      await cluster.session.createView(view, batch, call?.signal);
      await cluster.rows(`insert into ${table} select ${values.join(", ")} from (${parsed})`, call);
      [lines, size] = [[], 0];
    };
    for await (
      const rows of local.stream(`select to_json({${members.join(", ")}}) as line from ${source.relation} as t`)
    ) {
      for (const { line } of rows) {
        if (size >= CHARACTERS_A_STATEMENT) await send();
        lines.push(line as string);
        size += (line as string).length;
      }
    }
    await send();
    await cluster.rows(`drop view ${view}`, call);
  }
}

/** Spark reads neither JSON nor a time of day from Parquet. */
function sentType(type: ColumnType): ColumnType {
  return type.replace(/^(json|time)\b/, "string") as ColumnType;
}

/** DuckDB's SQL for the text of a value, or for the texts of a list's items. */
function localText(value: string, column: Column): string {
  return elementOf(column.type) ? `[${asText("item", column)} for item in ${value}]` : asText(value, column);
}

/** Spark's SQL that applies a function to a value, or to each item of a list. */
function forEach(value: string, type: ColumnType, apply: (value: string) => string): string {
  return elementOf(type) ? `transform(${value}, item -> ${apply("item")})` : apply(value);
}
