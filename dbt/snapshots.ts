import { UsageError } from "../engine/base/errors.ts";
import type { AssetDraft } from "../engine/graph/asset.ts";
import type { Compiler } from "./compiler.ts";
import type { DbtContext } from "./context.ts";
import { str } from "../engine/project/template/values.ts";
import { columnNames, sqlDraft, tableOptions } from "./models.ts";
import type { Node } from "./node.ts";

/** A snapshot is a model that is written as history, with the four columns that dbt adds. */
export function snapshotDraft(dbt: DbtContext, compiler: Compiler, node: Node): AssetDraft | undefined {
  const { settings } = node;
  const { dialect } = dbt.context.target;
  const { quote } = dialect;
  const strategy = settings.choice("strategy", ["timestamp", "check"]);
  const missing = ["strategy", "unique_key", strategy === "check" ? "check_cols" : "updated_at"]
    .find((key) => settings.names(key).length === 0);
  if (missing) throw new UsageError(`the snapshot ${node.name} lacks the config ${missing}`);
  const key = columnNames(settings, "unique_key");
  const closeMissing = settings.choice("hard_deletes", ["ignore", "invalidate"]) === "invalidate" ||
    settings.flag("invalidate_hard_deletes", false);
  const [id, updatedAt, validFrom, validTo] = ["dbt_scd_id", "dbt_updated_at", "dbt_valid_from", "dbt_valid_to"]
    .map((name) => str(settings.dict("snapshot_meta_column_names").get(name) ?? name));
  const compiled = compiler.compile(node);
  if (!compiled) return undefined;

  const moment = settings.text("updated_at") ?? dbt.sql.snapshotTime;
  const text = dialect.typeName({ type: "string" });
  const joined = [...key.map(quote), moment].map((part) => `coalesce(cast(${part} as ${text}), '')`).join(
    " || '|' || ",
  );
  const added = [
    [dbt.sql.md5(joined), id],
    [moment, updatedAt],
    [moment, validFrom],
    [`nullif(${moment}, ${moment})`, validTo],
  ].map(([value, name]) => `${value} as ${quote(name)}`);
  const rows = `select *, ${added.join(", ")} from (${compiled.sql.text}\n) as snapshot_rows`;

  // A row that is no newer than its open version takes that version's time, and so counts as unchanged.
  const newerOnly = (): string => {
    const matches = key.map((name) => `s.${quote(name)} = o.${quote(name)}`).join(" and ");
    const [time, since] = [quote(updatedAt), quote(validFrom)];
    return `select s.* replace (case when o.${since} is null or o.${since} < s.${time} then s.${time} else o.${time} end ` +
      `as ${time}) from (${rows}) as s left join ${compiler.mark(node)} as o on ${matches} and o.${
        quote(validTo)
      } is null`;
  };
  const changes = strategy === "timestamp"
    ? { updatedAt }
    : { track: settings.get("check_cols") === "all" ? undefined : columnNames(settings, "check_cols") };
  return sqlDraft(
    node,
    {
      ...tableOptions(dbt, node),
      write: { mode: "history", key, ...changes, closeMissing, validFrom, validTo },
      volatile: strategy === "check" ? [id, updatedAt] : undefined,
    },
    {
      sql: compiler.parse(rows),
      incrementalSql: compiler.parse(strategy === "timestamp" ? newerOnly() : rows),
      view: false,
      keepsRows: true,
    },
    compiled.parents,
  );
}
