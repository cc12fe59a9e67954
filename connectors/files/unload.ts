import { isAbsolute } from "node:path";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { LoadContext } from "../../engine/graph/connector.ts";
import { findUnit } from "../kit/units.ts";
import { fileRecords, notesOf, tableRecord } from "./checkpoint.ts";
import { restoreTypes } from "./former_types.ts";
import { contentOf, takeInventory } from "./inventory.ts";
import { emptyUnits } from "./load.ts";
import type { Options } from "./options.ts";
import { shownPath } from "../../clients/storage/mod.ts";

/** Removes a file's rows and rejects. It may be one that is gone, or one that a check has so far held back. */
export async function unloadFile(given: string, options: Options, context: LoadContext): Promise<void> {
  if (options.write?.mode === "merge") {
    throw new HeadraceError("a merge has overwritten the rows that came before this file's, so they cannot come back", {
      fix: "deliver a corrected file, or remove this one and run with --full-refresh",
    });
  }
  const records = fileRecords(context.checkpoint);
  const wanted = isAbsolute(given) ? shownPath(context.root, given) : given;
  const listed = records.get(wanted) ? [] : (await takeInventory(options, context)).files;
  const unit = findUnit(wanted, [...new Set([...records.keys(), ...listed.map((file) => file.unit)])], "file");
  const record = records.get(unit);
  const file = listed.find((one) => one.unit === unit);
  const version = record
    ? [record[0], record[1], record[2]]
    : file && [file.version, file.size, await contentOf(file, context.signal) ?? ""];
  const former = (notesOf(record).formerly ?? []).filter((other) => !records.has(other));
  await context.write({
    ...await emptyUnits([unit, ...former], context),
    checkpoint: { [unit]: null },
    unloaded: version && { [unit]: version },
  });
  const table = tableRecord(context.checkpoint);
  if (table && !options.columns && !context.published.holds()) await restoreTypes(table, options, context);
}
