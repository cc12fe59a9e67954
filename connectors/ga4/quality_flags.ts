import type { Reply } from "./api.ts";
import type { Day } from "./days.ts";

/** A reason why GA4's figures are inexact or incomplete. The names are stored in checkpoints. */
export type QualityFlag =
  | "sampled"
  | "thresholded"
  | "other"
  | "truncated"
  | "empty"
  | "edited"
  | `restricted ${string}`;

/** The days that have each flag. */
export type FlaggedDays = Map<QualityFlag, Set<Day>>;

const TEXTS: Record<string, string> = {
  sampled: "GA4 sampled the events, so the figures are estimates",
  thresholded: "GA4 applied thresholding, so rows with few users may be missing",
  other: 'GA4 folded rare values into "(other)" rows',
  truncated: "GA4 truncated the data",
  empty: "GA4 withheld all rows",
  edited: "the rows are from before the report was edited; read them again with --from and --to",
};

export function flagText(flag: QualityFlag): string {
  return TEXTS[flag] ??
    `${flag.slice("restricted ".length)} is restricted, so GA4 hides it; ` +
      "allow it under Admin > Property access management, then read the days again with --from and --to";
}

/** Whether a reply with this flag lacks figures that an earlier one may have had. */
export function isIncomplete(flag: QualityFlag): boolean {
  return flag === "truncated" || flag === "empty" || flag.startsWith("restricted ");
}

export function restrictedMetrics({ metadata }: Reply): string[] {
  return (metadata?.schemaRestrictionResponse?.activeMetricRestrictions ?? []).map((one) => one.metricName ?? "");
}

export function addFlag(flags: FlaggedDays, flag: QualityFlag, days: Iterable<Day>): void {
  flags.set(flag, new Set([...flags.get(flag) ?? [], ...days]));
}

/** Adds the flags that a page's metadata reports, and returns Google's explanations of them. */
export function noteFlags(flags: FlaggedDays, reply: Reply, days: readonly Day[]): string[] {
  const { samplingMetadatas, subjectToThresholding, dataLossFromOtherRow, emptyReason, dataTruncationReasons } =
    reply.metadata ?? {};
  if (samplingMetadatas?.length) addFlag(flags, "sampled", days);
  if (subjectToThresholding) addFlag(flags, "thresholded", days);
  if (dataLossFromOtherRow) addFlag(flags, "other", days);
  if (emptyReason || (subjectToThresholding && !reply.rowCount)) addFlag(flags, "empty", days);
  for (const metric of restrictedMetrics(reply)) addFlag(flags, `restricted ${metric}`, days);
  for (const { dataTruncationDate, dataTruncationDateRanges = [] } of dataTruncationReasons ?? []) {
    const named = days.filter((day) =>
      day < (dataTruncationDate ?? "") ||
      dataTruncationDateRanges.some(({ startDate, endDate }) => day >= (startDate ?? day) && day <= (endDate ?? day))
    );
    addFlag(flags, "truncated", named.length > 0 ? named : days);
  }
  const truncations = (dataTruncationReasons ?? []).map((one) => one.dataTruncationMessage ?? one.dataTruncationType);
  return [emptyReason, ...truncations].flatMap((reason) => reason ? [reason] : []);
}

export function flagsOn(flags: FlaggedDays, day: Day): QualityFlag[] {
  return [...flags].filter(([, days]) => days.has(day)).map(([flag]) => flag);
}
