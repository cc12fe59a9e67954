import { HeadraceError } from "../../engine/base/errors.ts";
import type { LoadContext } from "../../engine/graph/connector.ts";
import type { LocalTable } from "../../engine/warehouse/local_staging.ts";
import type { ReportApi } from "./api.ts";
import { KEY_COLUMN } from "./columns.ts";
import { type Day, daysText } from "./days.ts";
import { addFlag, type FlaggedDays, noteFlags } from "./quality_flags.ts";
import { isDaily } from "./options.ts";
import { columnsOf, columnsWithFractions, type ReportRow, rowsOf } from "./rows.ts";

/** The rows of some consecutive days, staged. */
export interface DayBatch {
  table: LocalTable;
  /** The days of which `table` has every row. */
  days: Day[];
  flags: FlaggedDays;
  /** Google's explanations of the flags. */
  reasons: Set<string>;
  /** What ended the reading early. `table` may then have some rows of a further day. */
  failure?: unknown;
}

/** Why a read was abandoned and has to be repeated. */
type RereadReason = "changed" | "fractions" | "too coarse";

const MOST_READS = 3;

/** Reads consecutive days, in one batch if that gives exact figures, and otherwise in one batch a day. */
export async function* readDays(api: ReportApi, context: LoadContext, days: Day[]): AsyncGenerator<DayBatch> {
  const divisible = isDaily(api.settings) && days.length > 1;
  const fractional = new Set<string>();
  for (let reads = 0; reads < MOST_READS;) {
    const outcome = await readOnce(api, context, days, fractional, divisible);
    if (typeof outcome !== "string") return yield outcome;
    if (outcome === "too coarse") break;
    if (outcome === "changed") {
      reads++;
      context.log(`${daysText(days)} changed between two pages; starting again`);
    }
  }
  if (!divisible) {
    throw new HeadraceError(`the figures of ${api.property.label} for ${daysText(days)} kept changing between pages`, {
      fix: "try again later, or raise pageSize; the stored rows are as they were",
    });
  }
  for (const day of days) yield* readDays(api, context, [day]);
}

async function readOnce(
  api: ReportApi,
  context: LoadContext,
  days: Day[],
  fractional: Set<string>,
  divisible: boolean,
): Promise<DayBatch | RereadReason> {
  const { localStaging } = context;
  const { pageSize, report } = api.settings;
  let page = await api.page(days, 0, pageSize);
  if (divisible && page.metadata?.samplingMetadatas?.length) return "too coarse";
  const total = page.rowCount ?? page.rows?.length ?? 0;
  const columns = await columnsOf(api, page, context.columns, fractional);
  const batch: Omit<DayBatch, "table"> = { days, flags: new Map(), reasons: new Set() };
  let reread: RereadReason | undefined;
  /** A page is one answer, so a key that it repeats is GA4's own. Only a repeat across pages shows that rows moved. */
  let keysByPage = 0;

  async function* rows(): AsyncGenerator<ReportRow> {
    const daysWithOther = new Set<Day>();
    let lastDay = "";
    for (let received = 0;;) {
      for (const reason of noteFlags(batch.flags, page, days)) batch.reasons.add(reason);
      const count = page.rows?.length ?? 0;
      const rowCount = page.rowCount ?? count;
      if (rowCount !== total || received + count > total || (count === 0 && total > 0)) {
        return void (reread = "changed");
      }
      const widened = columnsWithFractions(api, page, columns);
      for (const name of widened) fractional.add(name);
      if (widened.length > 0) return void (reread = "fractions");
      const keys = new Set<unknown>();
      for (const row of rowsOf(api, page, columns, days.length === 1 ? days[0] : undefined)) {
        if (divisible && row.date === null) return void (reread = "too coarse");
        lastDay = report.dimensions.includes("date") ? row.date as Day : days[0];
        if (String(row[KEY_COLUMN]).includes("(other)")) daysWithOther.add(lastDay);
        keys.add(row[KEY_COLUMN]);
        yield row;
      }
      keysByPage += keys.size;
      if (daysWithOther.size > 0) addFlag(batch.flags, "other", daysWithOther);
      received += count;
      if (received === total) return;
      // Frees this page before the next one arrives.
      page = {};
      try {
        page = await api.page(days, received, pageSize);
      } catch (error) {
        // Rows come in order of date, so the days before the last one seen are complete.
        batch.days = batch.flags.has("other") ? [] : days.filter((day) => day < lastDay);
        batch.failure = error;
        return;
      }
    }
  }

  const table = await localStaging.stageRows(columns, rows());
  const repeats = `select ${keysByPage} > count(distinct ${KEY_COLUMN}) as repeats from ${table.relation}`;
  if (!reread && (await localStaging.query(repeats)).rows[0].repeats) reread = "changed";
  if (!reread && batch.days.length > 0) return { ...batch, table };
  await localStaging.discard(table);
  if (batch.failure || !reread) throw batch.failure;
  return reread;
}
