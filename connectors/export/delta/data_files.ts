import { stat } from "node:fs/promises";
import type { Add } from "../../../clients/delta/actions.ts";
import { type DeltaField, stagingType } from "../../../clients/delta/schema.ts";
import { below } from "../../../clients/storage/mod.ts";
import { digest } from "../../../engine/base/digest.ts";
import { HeadraceError } from "../../../engine/base/errors.ts";
import { allEnded } from "../../../engine/base/waiting.ts";
import type { ExportContext } from "../../../engine/graph/exporter.ts";
import { NULL_PARTITION, type PartitionKey } from "../../../engine/table/partitions.ts";
import type { LocalStaging } from "../../../engine/warehouse/local_staging.ts";
import { folderColumn, partitionFolder } from "../layout.ts";
import { type StoredType, storedType } from "./columns.ts";
import { statisticsOf } from "./statistics.ts";
import type { ExportedTable } from "./table.ts";

const FILES_AT_ONCE = 4;

/** The tag of an `add` action that says which rows its file has. It is all that an export remembers. */
export const VERSION_TAG = "headrace.version";

/** Writes an asset's rows as a Delta table's data files, one for each partition. */
export class DataFiles {
  readonly fields: DeltaField[];
  readonly partitionColumns: string[];
  /** The partitions that have rows, by the tag that their files are to have. */
  readonly wanted: Map<string, PartitionKey>;
  readonly #types: StoredType[];
  /** The columns that have statistics. */
  readonly #indexed: DeltaField[];

  constructor(
    private readonly table: ExportedTable,
    private readonly context: ExportContext,
    private readonly localStaging: LocalStaging,
    indexedCount: number,
  ) {
    const { columns, comments, partitions } = context.table;
    this.#types = columns.map((column) => storedType(column, localStaging.dialect));
    this.fields = columns.map(({ name }, index) => {
      const comment = Object.hasOwn(comments?.columns ?? {}, name) && comments!.columns![name];
      return { name, type: this.#types[index].type, nullable: true, metadata: comment ? { comment } : {} };
    });
    const inFolder = folderColumn(context.table);
    this.partitionColumns = inFolder ? [inFolder.name] : [];
    // Where the table has no partition column, readers find a partition's file by its bounds on the asset's.
    const timeColumn = context.table.partitioning?.field.toLowerCase();
    this.#indexed = this.fields.filter(({ name }) => name !== inFolder?.name)
      .filter(({ name }, index) => index < indexedCount || name.toLowerCase() === timeColumn);
    const layout = digest([this.#types.map(({ type }) => type), this.partitionColumns, this.#indexed.length]);
    this.wanted = new Map([...partitions].map(([key, version]) => [digest([layout, key, version]), key]));
  }

  /** No reader sees the files until a commit has the actions that this returns. */
  async write(tags: string[]): Promise<Add[]> {
    if (tags.length === 0) return [];
    const keys = tags.map((tag) => this.wanted.get(tag)!);
    const rows = await this.context.rows(keys);
    await this.#requireFit(rows(keys));
    const added: Add[] = [];
    for (let start = 0; start < keys.length; start += FILES_AT_ONCE) {
      const batch = keys.slice(start, start + FILES_AT_ONCE);
      added.push(...await allEnded(batch.map((key, index) => this.#writeOne(key, tags[start + index], rows([key])))));
      this.context.progress(added.length, keys.length, "files");
    }
    return added;
  }

  async #writeOne(key: PartitionKey, tag: string, relation: string): Promise<Add> {
    const { table, context, localStaging, partitionColumns: [inFolder] } = this;
    const { dialect } = localStaging;
    const fields = this.fields.filter(({ name }) => name !== inFolder);
    const list = fields.map(({ name, type }) =>
      `cast(t.${dialect.quote(name)} as ${stagingType(type, dialect)}) as ${dialect.quote(name)}`
    );
    const segments = [...inFolder ? [partitionFolder(inFolder, key)] : [], dataFileName(context.asset)];
    const add: Add = {
      path: segments.map((segment) => encodeURIComponent(segment).replaceAll("%3D", "=")).join("/"),
      partitionValues: inFolder ? { [inFolder]: key === NULL_PARTITION ? null : key } : {},
      size: 0,
      modificationTime: context.now(),
      dataChange: true,
      tags: { [VERSION_TAG]: tag },
    };
    await table.storage.put(below(table.path, segments.join("/")), async (draft) => {
      await localStaging.query(
        `copy (select ${list.join(", ")} from ${relation} as t) to ${dialect.literal(draft)} ` +
          "(format parquet, use_tmp_file false)",
      );
      add.size = (await stat(draft)).size;
      add.stats = await statisticsOf(draft, this.#indexed, localStaging);
    });
    return add;
  }

  async #requireFit(relation: string): Promise<void> {
    const { fields, localStaging } = this;
    const examples = this.#types.flatMap(({ isUnfit }, index) => {
      const value = `t.${localStaging.dialect.quote(fields[index].name)}`;
      return isUnfit ? `any_value(case when ${isUnfit(value)} then cast(${value} as varchar) end) as bad${index}` : [];
    });
    if (examples.length === 0) return;
    const { rows: [found] } = await localStaging.query(`select ${examples.join(", ")} from ${relation} as t`);
    for (const [index, { name }] of fields.entries()) {
      const example = found[`bad${index}`];
      if (typeof example !== "string") continue;
      throw new HeadraceError(`column "${name}" holds ${example.slice(0, 200)}, which Delta cannot store`, {
        fix: "its times are finite and end at the microsecond, and its numbers have 38 digits: " +
          "correct the value, or make the column text",
      });
    }
  }
}

function dataFileName(asset: string): string {
  return `${asset}-${crypto.randomUUID()}.parquet`;
}

/** Whether a path below the table's folder is one that this asset's export makes. */
export function isDataFileOf(asset: string, path: string): boolean {
  return new RegExp(
    String.raw`^([^/]+=[^/]+/)?${RegExp.escape(asset)}-[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}\.parquet$`,
  ).test(path);
}
