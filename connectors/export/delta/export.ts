import { isDeepStrictEqual } from "node:util";
import type { Action, Add, Metadata } from "../../../clients/delta/actions.ts";
import { requireReadable, requireWritable, withFeature } from "../../../clients/delta/features.ts";
import { fieldsOf, primitivesOf } from "../../../clients/delta/schema.ts";
import type { Snapshot } from "../../../clients/delta/snapshot.ts";
import { locate, type WritableStorage } from "../../../clients/storage/mod.ts";
import { HeadraceError } from "../../../engine/base/errors.ts";
import { retry } from "../../../engine/base/retry.ts";
import type { ExportOptions } from "../../../engine/graph/export_options.ts";
import type { ExportContext } from "../../../engine/graph/exporter.ts";
import { listKeys } from "../../../engine/table/partitions.ts";
import { ExportFolder } from "../folder.ts";
import { DataFiles, VERSION_TAG } from "./data_files.ts";
import { FILE_RETENTION, indexedColumnCount, intervalText, OWNER } from "./properties.ts";
import { commit, type ExportedTable, readState, type TableState } from "./table.ts";
import { keepUp } from "./upkeep.ts";

const PLAIN_PROTOCOL = { minReaderVersion: 1, minWriterVersion: 2 };
const COMMIT_RETRIES = { attempts: 8, firstDelay: 25, jitter: true };

/** Makes a Delta table's current version equal the asset's published rows, in one commit. */
export async function exportDelta(
  storage: WritableStorage,
  options: ExportOptions,
  context: ExportContext,
): Promise<boolean> {
  const table = { storage, path: locate(context.root, options.path), localStaging: context.localStaging };
  const update = new TableUpdate(table, options, context);
  const state = await retry(() => update.attempt(), COMMIT_RETRIES, context.signal);
  // The same folder may have held this asset's export in another format.
  await (await ExportFolder.open(storage, table.path, context.asset)).clear();
  await keepUp(table, state, context);
  return update.hasCommitted;
}

/**
 * Each attempt compares the table with what it should be. So nothing has to be known of an earlier one: whether it was
 * killed, lost a race, or committed without hearing so.
 */
class TableUpdate {
  hasCommitted = false;
  /** The data files that this update has written, by tag. They serve again when a commit is tried again. */
  readonly #written = new Map<string, Add>();

  constructor(
    private readonly table: ExportedTable,
    private readonly options: ExportOptions,
    private readonly context: ExportContext,
  ) {}

  async attempt(): Promise<TableState> {
    const { table, options, context } = this;
    const state = await readState(table);
    const { snapshot } = state;
    this.#requireOurs(snapshot);
    const files = new DataFiles(table, context, await table.localStaging(), indexedColumnCount(snapshot.metadata));
    const current = currentFiles(state, files.wanted);
    const missing = [...files.wanted.keys()].filter((tag) => !current.has(tag));
    const kept = new Set(current.values());
    const leaving = [...snapshot.files.values()].filter((add) => !kept.has(add));
    const definition = this.#definition(snapshot, files);
    if (definition.length + missing.length + leaving.length === 0) return state;

    for (const add of await files.write(missing.filter((tag) => !this.#written.has(tag)))) {
      this.#written.set(tagOf(add)!, add);
    }
    const now = context.now();
    const actions = [
      ...definition,
      ...leaving.map((add) => removal(add, now)),
      ...missing.map((tag) => ({ add: this.#written.get(tag) })),
    ];
    if (!await commit(table, snapshot, actions, now)) {
      throw new HeadraceError("other writers keep committing to the Delta table", {
        fix: "let only this asset write to it",
        retryable: true,
      });
    }
    this.hasCommitted = true;
    const foreign = leaving.filter((add) => !tagOf(add) || add.deletionVector).map(({ path }) => path);
    if (foreign.length > 0) {
      context.warn(
        `another writer changed ${options.path} (${listKeys(foreign, 1)}); version ${snapshot.version} holds the ` +
          `asset's rows again, and version ${snapshot.version - 1} has that writer's`,
      );
    }
    context.log(
      `exported to ${options.path}: version ${snapshot.version}, ${missing.length} written, ${leaving.length} removed`,
    );
    return state;
  }

  #requireOurs({ protocol, metadata }: Snapshot): void {
    if (!protocol || !metadata) return;
    const owner = metadata.configuration?.[OWNER];
    if (owner !== this.context.asset) {
      const whose = owner ? `is the export of ${owner}` : "was not made by an export";
      throw new HeadraceError(`the Delta table there ${whose}, and its rows would be replaced`, {
        fix: `choose another path, or hand the table over by setting its property ${OWNER} to ${this.context.asset}`,
      });
    }
    requireWritable(protocol, metadata);
    requireReadable(protocol, metadata);
  }

  /** The actions that give the table the asset's columns and descriptions. Other writers' properties stay. */
  #definition({ protocol: before, metadata }: Snapshot, { fields, partitionColumns }: DataFiles): Action[] {
    const { options: { retention }, context } = this;
    const hasLocalTimes = fields.some(({ type }) => primitivesOf(type).includes("timestamp_ntz"));
    const protocol = hasLocalTimes ? withFeature(before ?? PLAIN_PROTOCOL, "timestampNtz") : before ?? PLAIN_PROTOCOL;
    const metaData: Metadata = {
      ...metadata ?? { id: crypto.randomUUID(), createdTime: context.now() },
      description: context.table.comments?.description || undefined,
      format: { provider: "parquet", options: {} },
      schemaString: JSON.stringify({ type: "struct", fields }),
      partitionColumns,
      configuration: {
        ...metadata?.configuration,
        [OWNER]: context.asset,
        ...retention && { [FILE_RETENTION]: intervalText(retention) },
      },
    };
    const essence = (one: Metadata): unknown => [
      fieldsOf(one),
      one.partitionColumns,
      one.description || "",
      one.configuration,
    ];
    const isSame = metadata && isDeepStrictEqual(essence(metadata), essence(metaData));
    return [...protocol === before ? [] : [{ protocol }], ...isSame ? [] : [{ metaData }]];
  }
}

/** By tag, the table's files that hold a partition as it should be, and are still there. */
function currentFiles({ snapshot, stored }: TableState, wanted: DataFiles["wanted"]): Map<string, Add> {
  const sizes = new Map(stored.map(({ name, size }) => [name, size]));
  const current = new Map<string, Add>();
  for (const [path, add] of snapshot.files) {
    const tag = tagOf(add);
    if (tag && wanted.has(tag) && !add.deletionVector && sizes.get(path) === add.size) current.set(tag, add);
  }
  return current;
}

function tagOf({ tags }: Add): string | undefined {
  return tags?.[VERSION_TAG] ?? undefined;
}

function removal({ path, partitionValues, size, deletionVector }: Add, now: number): Action {
  const file = { path, partitionValues, size, deletionVector: deletionVector ?? undefined };
  return { remove: { ...file, deletionTimestamp: now, dataChange: true, extendedFileMetadata: true } };
}
