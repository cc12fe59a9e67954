import { selectAssets } from "../engine/plan/select.ts";
import type { Session } from "../engine/run/session.ts";
import type { CompareOptions, Comparison } from "../engine/verify/shadow_build.ts";
import type { RowDifference } from "../engine/verify/compare.ts";
import { interruption, projectReaching, type SelectionFlags, sessionFor } from "./options.ts";
import { Progress } from "./progress.ts";
import { partitionsText, statusText } from "./results.ts";
import { columnsText, oneLine, rowsText } from "./tables.ts";
import { count, indent } from "./terminal.ts";

/**
 * One line per asset, then its differences. `sides` labels the rows found only in the published table, and those found
 * only in the new build.
 */
export function comparisonsText(comparisons: readonly Comparison[], sides: [removed: string, added: string]): string {
  const lines = comparisons.map(({ name, status, reason, difference }) => [
    statusText(status),
    name,
    [difference && partitionsText(difference.partitions), reason && oneLine(reason)].filter(Boolean).join("; "),
  ]);
  const details = comparisons.flatMap(({ name, difference, sources }) => {
    if (!difference) return [];
    const [before, after] = sources ? ["in the table", "in the source"] : sides;
    const { columns, removed, added } = difference;
    const parts = [
      ...columns.added.map((column) => `new column: ${column}`),
      ...columns.removed.map((column) => `removed column: ${column}`),
      ...columns.retyped.map((column) => `retyped column: ${column.name}, from ${column.from} to ${column.to}`),
      ...sideText(removed, before),
      ...sideText(added, after),
    ];
    return `${name}\n${indent(parts.join("\n"))}`;
  });
  return [columnsText(lines), ...details].join("\n\n");
}

function sideText({ rows, sample }: RowDifference, wording: string): string[] {
  if (rows === 0) return [];
  return [`${count(rows, "row")} ${wording}${rows > sample.length ? ", among them" : ""}:`, indent(rowsText(sample))];
}

/** Runs `verify` or `diff` and shows progress. Shadow builds need write access to the warehouse, as a run does. */
export async function compareFromFlags(
  compare: (session: Session, options: CompareOptions) => Promise<Comparison[]>,
  select: string[],
  flags: SelectionFlags,
): Promise<Comparison[]> {
  const project = await projectReaching(select, flags);
  selectAssets(project, select, flags.exclude);
  const signal = interruption();
  await using session = await sessionFor(project, "write", signal);
  using progress = new Progress({ quiet: true });
  return await compare(session, { select, exclude: flags.exclude, signal, listen: progress.listen });
}
