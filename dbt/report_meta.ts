import { parseOptions } from "../engine/base/validate.ts";
import { type AssetOptions, commonOptions } from "../engine/graph/options.ts";
import { snakeCase } from "../engine/project/rendering.ts";
import { toJson } from "../engine/project/template/values.ts";
import type { Settings } from "./settings.ts";

/** `meta.headrace_columns` and `meta.headrace_report`, which dbt itself passes over. */
export function reportOptions(settings: Settings): Pick<AssetOptions, "columnMeta" | "reportView"> {
  const [columns, report] = ["headrace_columns", "headrace_report"].map((key) => settings.dict("meta").get(key));
  if (columns === undefined && report === undefined) return {};
  const wording = { at: settings.at("meta") };
  const spelling = new Map(Object.keys(commonOptions.reportView.unwrap().shape).map((key) => [snakeCase(key), key]));
  const given = report instanceof Map
    ? Object.fromEntries(
      Object.entries(Object(toJson(report))).map(([key, value]) => [spelling.get(key) ?? key, value]),
    )
    : report ?? undefined;
  return {
    columnMeta: parseOptions(
      commonOptions.columnMeta,
      toJson(columns ?? null) ?? undefined,
      "meta.headrace_columns",
      wording,
    ),
    reportView: parseOptions(commonOptions.reportView, given, "meta.headrace_report", { ...wording, spell: snakeCase }),
  };
}
