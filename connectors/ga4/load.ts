import type { LoadContext } from "../../engine/graph/connector.ts";
import { ReportApi } from "./api.ts";
import { loadDaily } from "./daily.ts";
import { isDaily, type Settings } from "./options.ts";
import { Progress } from "./progress.ts";
import { resolveProperties } from "./properties.ts";
import { warnOfFlags } from "./incomplete.ts";
import { columnsOf } from "./rows.ts";
import { loadSnapshot } from "./snapshot.ts";

/** Loads each property in turn. One that fails does not keep the others from loading. */
export async function load(settings: Settings, context: LoadContext): Promise<void> {
  const properties = resolveProperties(settings.propertyId, context.resolve);
  const finished: Progress[] = [];
  const failures: unknown[] = [];
  for (const property of properties) {
    const api = await ReportApi.open(settings, property, context);
    const progress = new Progress(property.id, settings.report, context.checkpoint);
    try {
      if (isDaily(settings)) await loadDaily(api, context, progress);
      else await loadSnapshot(api, context, progress, properties);
      if (!context.columns && progress.loaded.size === 0) await createEmptyTable(api, context);
      finished.push(progress);
    } catch (error) {
      // A full refresh that went on would publish a table without this property.
      if (context.fullRefresh || context.signal.aborted) throw error;
      failures.push(error);
    }
    warnOfFlags(context, property, progress.flags);
  }
  const fatal = finished.length === 0 ? failures.pop() : undefined;
  for (const failure of failures) context.reportFailure(failure);
  if (fatal) throw fatal;
  if (context.range && failures.length === 0) {
    for (const progress of finished) {
      progress.backfill = undefined;
      await context.saveCheckpoint(progress.toCheckpoint());
    }
  }
}

/** With no day to read yet, models still need a table. */
async function createEmptyTable(api: ReportApi, context: LoadContext): Promise<void> {
  const data = await context.localStaging.stageRows(await columnsOf(api, {}), []);
  await context.write({ data, apply: { mode: "append" } });
}
