import type { Metadata } from "../../../clients/delta/actions.ts";

/** The table property that names the asset whose export the table is. */
export const OWNER = "headrace.asset";
export const FILE_RETENTION = "delta.deletedFileRetentionDuration";

/** Delta's default for how many columns have statistics. */
const INDEXED_COLUMNS = 32;

export const DAY_MS = 86_400_000;
const UNITS: [name: string, ms: number][] = [
  ["week", 7 * DAY_MS],
  ["day", DAY_MS],
  ["hour", 3_600_000],
  ["minute", 60_000],
  ["second", 1000],
  ["millisecond", 1],
];

/** What a table's properties say about its upkeep, with Delta's defaults. Durations are in milliseconds. */
export interface Upkeep {
  checkpointInterval: number;
  fileRetention: number;
  logRetention: number;
}

export function upkeepOf({ configuration }: Metadata): Upkeep {
  const property = (name: string): string | undefined => configuration?.[name] ?? undefined;
  const keepsLog = property("delta.enableExpiredLogCleanup")?.toLowerCase() === "false";
  return {
    checkpointInterval: Math.max(Number(property("delta.checkpointInterval")) || 10, 1),
    fileRetention: parseInterval(property(FILE_RETENTION) ?? "1 week"),
    logRetention: keepsLog ? Infinity : parseInterval(property("delta.logRetentionDuration") ?? "30 days"),
  };
}

/**
 * How many of the first columns get statistics. deltalake finds no row by a column that the properties name and that
 * has no bounds, so a table that lists its columns by name gets all of them.
 */
export function indexedColumnCount(metadata: Metadata | undefined): number {
  const configuration = metadata?.configuration ?? {};
  const stated = Number(configuration["delta.dataSkippingNumIndexedCols"]) || 0;
  return stated < 0 || configuration["delta.dataSkippingStatsColumns"] ? Infinity : Math.max(stated, INDEXED_COLUMNS);
}

export function intervalText(ms: number): string {
  const whole = Math.ceil(ms);
  const [unit, length] = UNITS.find(([, length]) => whole % length === 0)!;
  return `interval ${whole / length} ${unit}s`;
}

/** A retention that cannot be understood never ends, so that nothing is removed by mistake. */
function parseInterval(text: string): number {
  const words = text.toLowerCase().replace(/^\s*interval\s/, "").trim().split(/\s+/);
  let total = 0;
  for (let index = 0; index < words.length; index += 2) {
    const unit = UNITS.find(([name]) => name === words[index + 1]?.replace(/s$/, ""));
    if (!unit || !/^\d+$/.test(words[index])) return Infinity;
    total += Number(words[index]) * unit[1];
  }
  return total;
}
