import { HeadraceError, messageOf } from "../../base/errors.ts";
import type { ExportOptions } from "../../graph/export_options.ts";
import type { PublishedTable } from "../../graph/exporter.ts";
import { commentsOf } from "../../plan/layout.ts";
import type { LocalStaging } from "../../warehouse/local_staging.ts";
import { sourceContext } from "../probe.ts";
import type { Step } from "../step.ts";
import { localRows } from "./local_rows.ts";

/** Brings an asset's export up to date with its published rows. A failure does not stop its descendants. */
export async function exportAsset(step: Step, options: ExportOptions): Promise<void> {
  const { asset, project, warehouse, call } = step;
  const table = publishedTable(step);
  let opened: Promise<LocalStaging> | undefined;
  const localStaging = (): Promise<LocalStaging> => opened ??= warehouse.openLocalStaging(call);
  try {
    const wasOutdated = await project.exporter(options, {
      ...sourceContext(step, asset, call.signal),
      table,
      localStaging,
      rows: async (wanted) => await localRows(step, table, wanted, await localStaging()),
      log: (message) => step.log(message),
      warn: (message) => step.warn(message),
      progress: (done, total, unit) => step.progress(done, total, unit),
    });
    step.stats.exported ||= wasOutdated;
  } catch (cause) {
    call.signal.throwIfAborted();
    const { fix = "check the export's path", at = undefined } = cause instanceof HeadraceError ? cause : {};
    step.stats.failures.push(
      new HeadraceError(`cannot export to ${options.path}: ${messageOf(cause)}`, {
        cause,
        at,
        fix: `${fix}. The asset itself is published, and the next run exports what is missing`,
      }),
    );
  } finally {
    await opened?.then((staging) => staging.close(), () => {});
  }
}

function publishedTable({ asset, entry, warehouse }: Step): PublishedTable {
  const { columns, partitioning, data } = entry!.state;
  return {
    columns: warehouse.capabilities.hostsLocalStaging ? columns : columns.map(({ name, type }) => ({ name, type })),
    partitioning,
    comments: commentsOf(asset, columns),
    version: data,
    partitions: new Map(entry!.filledKeys().map((key) => [key, entry!.versionOf([key])])),
  };
}
