import type { Models } from "../analysis/lineage/models.ts";
import { locateError } from "../analysis/lineage/sql_text.ts";
import { HeadraceError, UsageError } from "../base/errors.ts";
import type { Check } from "../graph/asset.ts";
import { requireColumn } from "../sql/predicates.ts";
import type { Column } from "../table/columns.ts";
import { StatementError } from "../warehouse/target.ts";

/** Why a check could not run on the columns that its assets are going to have. Undefined unless that is certain. */
export async function checkFault({ rule, subject, place }: Check, models: Models): Promise<UsageError | undefined> {
  const local = await models.local();
  if (!local || !("badRows" in rule)) return undefined;
  const columns = new Map<string, Column[]>();
  for (const name of [subject, ...rule.refs]) {
    const known = (await models.schema(name)).columns;
    if (!known) return undefined;
    columns.set(name, known);
  }
  const { dialect } = local.target;
  const ref = (name: string): string => models.emptyRelation(columns.get(name)!, dialect);
  const columnsOf = (name: string): Column[] | undefined => columns.get(name);
  const table = ref(subject);
  const column = (name: string): Column => requireColumn(columns.get(subject)!, name, `the check ${rule.name}`);
  const { partitioning } = local.assets.get(subject)!;
  let sql = "";
  try {
    sql = rule.badRows({ dialect, table, changed: table, touched: table, partitioning, column, ref, columnsOf });
    // SQL that was written for another warehouse may fail here for many reasons that are no mistakes.
    if (dialect === models.project.target.dialect) await models.bind(sql);
    return undefined;
  } catch (error) {
    if (!(error instanceof HeadraceError)) throw error;
    if (!(error instanceof StatementError)) {
      return new UsageError(`${subject}: ${error.message}`, { at: place, fix: error.fix });
    }
    if (!error.kind) return undefined;
    const at = rule.source ? locateError({ place, source: rule.source }, sql, error) : place;
    return new UsageError(`${subject}: the check ${rule.name} would fail: ${error.message}`, { at, cause: error });
  }
}
