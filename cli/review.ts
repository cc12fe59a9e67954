// The output of `diff`: first what changes and by how much, and samples last.
import type { Json } from "../engine/base/digest.ts";
import type { Difference } from "../engine/verify/compare.ts";
import type { Comparison } from "../engine/verify/shadow_build.ts";
import type { Row } from "../engine/warehouse/warehouse.ts";
import { partitionsText, statusText } from "./results.ts";
import { cellText, columnsText, rowsText } from "./tables.ts";
import { count, grouped, indent, paint, terminalWidth } from "./terminal.ts";

interface Table {
  header: string[];
  rows: string[][];
}

interface Sample {
  title: string;
  rows: Row[];
}

const LONGEST_CELL = 60;

export function reviewText(comparisons: readonly Comparison[]): string {
  const table = ({ header, rows }: Table, right: boolean[]): string =>
    columnsText([header.map((title) => paint("bold", title)), ...rows], right);
  const summary = comparisons.map((one) => [statusText(one.status), one.name, headline(one)]);
  const changed = comparisons.filter(({ difference }) => difference);
  const details = changed.map(({ name, difference, reason }) => {
    const totals = totalsTable(difference!);
    const parts = [
      ...facts(difference!, reason),
      ...totals.rows.length > 0 ? [table(totals, [false, true, true, true])] : [],
    ];
    return `${paint("bold", name)}\n${indent(parts.join("\n"))}`;
  });
  const samples = changed.flatMap(({ name, difference }) =>
    samplesOf(difference!).map(({ title, rows }) =>
      `${paint("bold", name)}: ${title}\n${indent(rowsText(rows, undefined, Math.min(terminalWidth(), 120) - 2))}`
    )
  );
  return [columnsText(summary), ...details, ...samples].join("\n\n");
}

export function reviewMarkdown(comparisons: readonly Comparison[]): string {
  const table = ({ header, rows }: Table): string =>
    [header.map(escaped), header.map(() => "---"), ...rows.map((row) => row.map(escaped))]
      .map((cells) => `| ${cells.join(" | ")} |`).join("\n");
  const changed = comparisons.filter(({ difference }) => difference);
  const details = changed.map(({ name, difference, reason }) => {
    const totals = totalsTable(difference!);
    const list = facts(difference!, reason).map((fact) => `- ${escaped(fact)}`).join("\n");
    return [`### ${escaped(name)}`, list, totals.rows.length > 0 && table(totals)].filter(Boolean).join("\n\n");
  });
  const samples = changed.flatMap(({ name, difference, restricted }) =>
    restricted
      ? `${escaped(name)} has access policies, so its rows are not shown.`
      : samplesOf(difference!).map(({ title, rows }) => {
        const cells = { header: Object.keys(rows[0]), rows: rows.map((row) => Object.values(row).map(shown)) };
        return `<details><summary>${name}: ${title}</summary>\n\n${table(cells)}\n\n</details>`;
      })
  );
  const summary = comparisons.map((one) => [one.name, one.status, headline(one)]);
  const title = `## ${count(changed.length, "table")} would change`;
  return [
    title,
    ...summary.length > 0 ? [table({ header: ["table", "result", "what"], rows: summary })] : [],
    ...details,
    ...samples,
  ].join("\n\n");
}

/** Data must not become markup, a link or a mention in a pull request. */
function escaped(text: string): string {
  return text.replace(/\s+/g, " ").replace(/[\\`*_~[\]<>|&$!]/g, "\\$&").replace(
    /[@#]|:(?=\/\/)|(?<=www)\./g,
    "$&\u200b",
  );
}

function shown(value: Json | undefined): string {
  const text = value === null ? "NULL" : cellText(value);
  return text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL).toWellFormed()}…` : text;
}

function headline({ difference, reason }: Comparison): string {
  if (!difference) return reason?.replace(/\n\s*/g, "; ") ?? "";
  const { impact, added, removed, columns } = difference;
  const counts = impact?.byKey
    ? { changed: impact.byKey.changed, added: impact.byKey.added, removed: impact.byKey.removed }
    : { "would come": added.rows, "would go": removed.rows };
  const reshaped = Object.values(columns).flat().length;
  return [
    ...Object.entries(counts).filter(([, rows]) => rows > 0).map(([how, rows]) => `${count(rows, "row")} ${how}`),
    ...reshaped > 0 ? [`${count(reshaped, "column")} added, removed or retyped`] : [],
  ].join(", ");
}

function facts({ columns, partitions, impact }: Difference, reason: string | null): string[] {
  const changed = Object.entries(impact?.byKey?.columns ?? {}).map(([name, rows]) =>
    `${name} in ${count(rows, "row")}`
  );
  return [
    reason && `why: ${reason.replace(/\n\s*/g, "; ")}`,
    ...columns.added.map((column) => `new column: ${column}`),
    ...columns.removed.map((column) => `removed column: ${column}`),
    ...columns.retyped.map(({ name, from, to }) => `retyped column: ${name}, from ${from} to ${to}`),
    changed.length > 0 && `changed, by ${impact!.byKey!.key.join(" and ")}: ${changed.join(", ")}`,
    partitions.length > 0 && `in ${partitionsText(partitions)}`,
  ].filter((fact) => typeof fact === "string");
}

function totalsTable({ impact }: Difference): Table {
  const lines = impact
    ? [{ column: "(rows)", before: String(impact.rows.before), after: String(impact.rows.after) }, ...impact.totals]
    : [];
  return {
    header: ["total", "before", "after", "change"],
    rows: lines.map((
      { column, before, after },
    ) => [column, numberText(before), numberText(after), changeText(before, after)]),
  };
}

/** Twelve digits hide the noise in a sum of floats, and an exact sum keeps all of its own. */
function numberText(text: string | null): string {
  if (text === null) return "";
  const [, sign, whole, fraction = ""] =
    /^(-?)(\d+)(\.\d+)?$/.exec(/\.\d{9}/.test(text) ? String(Number(Number(text).toPrecision(12))) : text) ?? [];
  return whole ? sign + whole.replace(/\B(?=(\d{3})+$)/g, ",") + fraction : text;
}

function changeText(before: string | null, after: string | null): string {
  if (before === null || after === null || numberText(before) === numberText(after) || Number(before) === 0) return "";
  const percent = 100 * (Number(after) - Number(before)) / Math.abs(Number(before));
  return `${percent > 0 ? "+" : ""}${
    Math.abs(percent) >= 100 ? grouped(Math.round(percent)) : Number(percent.toPrecision(3))
  }%`;
}

function samplesOf({ impact, added, removed }: Difference): Sample[] {
  const keyed = impact?.byKey;
  const among = (rows: number, what: string, sample: Row[]): Sample[] =>
    sample.length > 0
      ? [{ title: `${count(rows, "row")} ${what}${rows > sample.length ? ", among them" : ""}`, rows: sample }]
      : [];
  if (!keyed) {
    return [...among(removed.rows, "would go", removed.sample), ...among(added.rows, "would come", added.sample)];
  }
  const names = Object.keys(keyed.columns);
  const changed = keyed.sample.map(({ key, before, after }): Row => ({
    ...key,
    ...Object.fromEntries(
      names.map((name) => [name, name in after ? `${shown(before[name])} -> ${shown(after[name])}` : ""]),
    ),
  }));
  return [
    ...among(keyed.changed, "changed", changed),
    ...among(keyed.removed, "removed", keyed.removedSample),
    ...among(keyed.added, "added", keyed.addedSample),
  ];
}
