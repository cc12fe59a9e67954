import type { Command } from "commander";
import { UsageError } from "../../engine/base/errors.ts";
import { selectAssets } from "../../engine/plan/select.ts";
import { firstRows } from "../../engine/run/model_sql.ts";
import { openSession } from "../../engine/run/session.ts";
import { listKeys } from "../../engine/table/partitions.ts";
import {
  interruption,
  noteWaiting,
  positiveInteger,
  projectReaching,
  type SelectionFlags,
  warnOfOverlooked,
  withCommon,
  withSelection,
} from "../options.ts";
import { rowsText } from "../tables.ts";
import { count, note, print, printJson, terminalWidth } from "../terminal.ts";

export function define(command: Command): void {
  withSelection(command).description("Prints the first rows that a model's SQL gives now. It publishes nothing.")
    .option("--limit <n>", "Prints this many rows.", positiveInteger, 10);
  withCommon(command, ["tile_global_kpis", "tile_daily_summary --limit 50"]).action(run);
}

async function run(select: string[], flags: SelectionFlags & { limit: number }): Promise<void> {
  const project = await projectReaching(select, flags);
  const names = selectAssets(project, select, flags.exclude);
  if (names.length > 1) throw new UsageError("show takes one asset", { fix: `name one of ${listKeys(names, 5)}` });
  warnOfOverlooked(project);
  const signal = interruption();
  const queriesOnly = project.assets.values().every(({ template }) => !template);
  await using session = await openSession(project, { mode: "read", queriesOnly, signal, onWait: noteWaiting });
  // One more row tells whether there are more.
  const { columns, rows, computed, read } = await firstRows(session, names[0], flags.limit + 1, signal);
  const shown = rows.slice(0, flags.limit);
  if (flags.json) return printJson(shown);
  print(rowsText(shown, columns.map(({ name }) => name), terminalWidth()));
  const amount = count(shown.length, "row");
  const from = [
    computed.length > 0 && `the SQL of ${listKeys(computed)}`,
    read.length > 0 && `the published rows of ${listKeys(read)}`,
  ];
  note(`${amount}, from ${from.filter(Boolean).join(" over ")}`);
  if (rows.length > shown.length) note("there are more; --limit sets how many are shown");
}
