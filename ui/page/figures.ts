import type { ColumnMeta } from "../../engine/graph/report_options.ts";
import type { Grain, Period } from "../../engine/report/periods.ts";
import type { Comparison, Value } from "../../engine/report/rollup.ts";
import { compact, number } from "./format.ts";
import { classes, html, type View } from "./html.ts";

type Display = Pick<ColumnMeta, "format" | "decimals" | "currency" | "better">;

const DAY = 86_400_000;

export function isAmount(value: Value): value is number | string {
  return value !== null && value !== false;
}

export function valueText(value: Value, { format, decimals, currency }: Display): string {
  if (!isAmount(value)) return "–";
  if (format === "seconds") return secondsText(Number(value));
  const places = decimals ?? (format === "percent" ? 1 : undefined);
  const options: Intl.NumberFormatOptions = places !== undefined
    ? { minimumFractionDigits: places, maximumFractionDigits: places }
    : format === "currency"
    ? {}
    : Math.abs(Number(value)) < 1
    ? { maximumSignificantDigits: 3 }
    : { maximumFractionDigits: 2 };
  const style = format === "percent" || format === "currency" ? format : "decimal";
  // A string keeps the digits that a double would lose.
  return new Intl.NumberFormat("en-US", { style, currency, signDisplay: "negative", ...options }).format(
    value as number,
  );
}

function secondsText(seconds: number): string {
  if (!(Math.abs(seconds) >= 60)) return `${number(Number(seconds.toFixed(2)))} s`;
  const whole = Math.round(Math.abs(seconds));
  const minutes = Math.round(whole / 60);
  const text = whole < 3600
    ? `${Math.floor(whole / 60)} min ${whole % 60} s`
    : `${number(Math.floor(minutes / 60))} h ${minutes % 60} min`;
  return seconds < 0 ? `-${text}` : text;
}

export function tickText(value: number, { format }: Display): string {
  return format === "percent" ? `${compact(value * 100)}%` : `${compact(value)}${format === "seconds" ? " s" : ""}`;
}

/** A percentage changes by points. The colour says good or bad only where the column says which way is better. */
export function Change({ comparison: { change }, figure }: { comparison: Comparison; figure: Display }): View {
  if (change === null) return null;
  const size = Math.abs(change * 100).toLocaleString("en-US", { minimumFractionDigits: 1, maximumFractionDigits: 1 });
  const direction = size === "0.0" ? 0 : Math.sign(change);
  const tone = !figure.better || direction === 0
    ? "idle"
    : (direction > 0) === (figure.better === "higher")
    ? "good"
    : "bad";
  return html`<span class=${classes("change word", tone)}>${["▼ ", "", "▲ "][direction + 1]}${size}${
    figure.format === "percent" ? " pt" : "%"
  }</span>`;
}

function dates(grain: Grain, withYear: boolean): Intl.DateTimeFormat {
  const year = withYear || grain === "month" ? "numeric" : undefined;
  return new Intl.DateTimeFormat("en-US", {
    day: grain === "day" ? "numeric" : undefined,
    month: "short",
    year,
    timeZone: "UTC",
  });
}

export function dateText(date: string, grain: Grain, withYear = false): string {
  return dates(grain, withYear).format(new Date(date)).replace(" ", "\u00a0");
}

export function periodText({ from, to }: Period, grain: Grain): string {
  return dates(grain, true).formatRange(new Date(from), new Date(to));
}

/** A date's place on a chart's axis, where neighbours are 1 apart. */
export function positionOf(date: string, grain: Grain): number {
  return grain === "day" ? Date.parse(date) / DAY : Number(date.slice(0, 4)) * 12 + Number(date.slice(5, 7));
}
