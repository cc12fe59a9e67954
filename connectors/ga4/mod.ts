import type { z } from "zod";
import { type SourceLocation, UsageError } from "../../engine/base/errors.ts";
import type { Connector } from "../../engine/graph/connector.ts";
import { type AssetDefinition, defineAssets, loadedAsset } from "../../engine/project/definition.ts";
import { EnvRef } from "../../engine/base/env.ts";
import { columnName, KEY_COLUMN } from "./columns.ts";
import { FIRST_DAY, isRelative, toDay } from "./days.ts";
import { type CustomReport, isDaily, optionsSchema, type Report, type Settings } from "./options.ts";
import { type BundleName, BUNDLES, type ReportName, REPORTS } from "./reports.ts";

export type Ga4ReportOptions<Name extends string = string> = Omit<z.input<typeof optionsSchema>, "name" | "report"> & {
  name: Name;
  /** Names a built-in report or a bundle, or defines a custom report. */
  report: ReportName | BundleName | CustomReport;
};

/** A Google Analytics 4 report, kept right while Google revises it. */
export function ga4Report<const Name extends string>(input: Ga4ReportOptions<Name>): AssetDefinition<Name> {
  return defineAssets(
    "ga4Report",
    optionsSchema,
    input,
    (options, context) =>
      reportsOf(options).map(([name, { startDate = options.startDate, endDate = options.endDate, ...report }]) => {
        const settings = { ...options, name, report, startDate, endDate };
        if (isDaily(settings)) settings.partitionBy ??= { field: "date", granularity: "day", timeZone: "UTC" };
        requireConsistent(settings, name !== options.name, context.place);
        return loadedAsset(settings, connectorFor(settings), context);
      }),
  );
}

function reportsOf({ name, report }: z.output<typeof optionsSchema>): [asset: string, Report][] {
  if (typeof report !== "string") return [[name, report]];
  if (report in REPORTS) return [[name, REPORTS[report as ReportName]]];
  return BUNDLES[report as BundleName].map((member) => [`${name}_${member}`, REPORTS[member]]);
}

function requireConsistent(settings: Settings, inBundle: boolean, at: SourceLocation): void {
  const { name, startDate, endDate, partitionBy, alias } = settings;
  if (isRelative(startDate) === isRelative(endDate) && toDay(startDate, FIRST_DAY) > toDay(endDate, FIRST_DAY)) {
    throw new UsageError(`${name} starts at ${startDate}, after its end at ${endDate}`, {
      at,
      fix: "correct startDate or endDate",
    });
  }
  if (isDaily(settings) && (partitionBy?.field !== "date" || partitionBy.granularity !== "day")) {
    throw new UsageError(`${name} is replaced a day at a time, so it must be partitioned by the day of "date"`, {
      at,
      fix: "leave out partitionBy",
    });
  }
  if (inBundle && alias) {
    throw new UsageError(`${name} is one of a bundle's tables, which cannot share an alias`, {
      at,
      fix: "leave out alias, or declare each report by itself",
    });
  }
}

function connectorFor(settings: Settings): Connector {
  const { propertyId, report, startDate, endDate } = settings;
  const fields = [...report.dimensions, ...report.metrics];
  return {
    kind: "ga4Report",
    identity: { propertyId, report, startDate, endDate },
    origin: `GA4 property ${propertyId.map((id) => id instanceof EnvRef ? `$${id.env}` : id).join(", ")}`,
    fieldsOf: (column) =>
      column === KEY_COLUMN ? report.dimensions : [fields.find((field) => columnName(field) === column) ?? column],
    load: async (context) => (await import("./load.ts")).load(settings, context),
    diagnose: async (context) => (await import("./diagnose.ts")).diagnose(settings, context),
  };
}
