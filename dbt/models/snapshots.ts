import { UsageError } from "../../engine/base/errors.ts";
import type { AssetOptions } from "../../engine/graph/options.ts";
import type { TemplateWarehouse } from "../../engine/graph/template.ts";
import { str } from "../../engine/project/template/values.ts";
import { type Column, findColumn } from "../../engine/table/columns.ts";
import type { DbtContext } from "../context.ts";
import { relationOf } from "../context/graph.ts";
import type { Node } from "../node.ts";
import { anyNull, describe, selectList, valueIn } from "./batch.ts";
import { columnNames } from "./layout.ts";
import type { Materialization } from "./sql_draft.ts";

const META_COLUMNS = ["dbt_scd_id", "dbt_updated_at", "dbt_valid_from", "dbt_valid_to", "dbt_is_deleted"];

/** A snapshot is written as a merge: its query gives the versions that open, and those that close as they then are. */
export function snapshot(dbt: DbtContext, node: Node, options: AssetOptions): Materialization {
  const { settings } = node;
  const { quote, typeName } = dbt.dialect;
  const strategy = settings.choice("strategy", ["timestamp", "check"]);
  const missing = ["strategy", "unique_key", strategy === "check" ? "check_cols" : "updated_at"]
    .find((key) => settings.names(key).length === 0);
  if (missing) throw new UsageError(`the snapshot ${node.name} lacks the config ${missing}`);
  const key = settings.names("unique_key");
  const deletes = settings.choice("hard_deletes", ["ignore", "invalidate", "new_record"]) ??
    (settings.flag("invalidate_hard_deletes", false) ? "invalidate" : "ignore");
  const meta = META_COLUMNS.map((name) => str(settings.dict("snapshot_meta_column_names").get(name) ?? name));
  const [id, updatedAt, validFrom, validTo, isDeleted] = meta.map(quote);
  const current = settings.text("dbt_valid_to_current");
  const now = dbt.sql.snapshotTime;
  const moment = settings.text("updated_at") ?? now;
  const marksDeletes = deletes === "new_record";
  const text = typeName({ type: "string" });
  const hash = (parts: string[]): string =>
    dbt.sql.md5(parts.map((part) => `coalesce(cast(${part} as ${text}), '')`).join(" || '|' || "));
  const isOpen = (alias: string): string =>
    `(${alias}.${validTo} is null${current ? ` or ${alias}.${validTo} = ${current}` : ""})`;
  const keyColumns = key.map((part, index) => `${part} as _headrace_key_${index}`).join(", ");
  const sameKey = key.map((_, index) => `s._headrace_key_${index} = o._headrace_key_${index}`).join(" and ");

  function whole(sql: string, more = ""): string {
    const open = current ? `coalesce(nullif(${moment}, ${moment}), ${current})` : `nullif(${moment}, ${moment})`;
    return `select *, ${hash([...key, moment])} as ${id}, ${moment} as ${updatedAt}, ${moment} as ${validFrom}, ` +
      `${open} as ${validTo}${marksDeletes ? `, 'False' as ${isDeleted}` : ""}${more} from (${sql}\n) as snapshot_rows`;
  }

  function hasChanged(stored: Column[], arriving: Column[]): string {
    if (strategy === "timestamp") return `o.${validFrom} < s.${updatedAt}`;
    const checked = settings.get("check_cols") === "all"
      ? arriving.map(({ name }) => name).filter((name) => !meta.includes(name))
      : columnNames(settings, "check_cols");
    if (checked.some((name) => !findColumn(stored, name))) return "true";
    return checked.map((name) => `o.${quote(name)} is distinct from s.${quote(name)}`).join(" or ");
  }

  async function increment(sql: string, warehouse: TemplateWarehouse): Promise<string> {
    const [stored, arriving] = [warehouse.tableOf(node.asset)!.columns, await describe(dbt, warehouse, whole(sql))];
    const absent = meta.slice(0, marksDeletes ? 5 : 4).find((name) => !findColumn(stored, name));
    if (absent) {
      throw new UsageError(`the table of the snapshot ${node.name} has no column ${absent}`, {
        fix: "add it, or restore the config",
      });
    }
    const columns = [...stored, ...arriving.filter(({ name }) => !findColumn(stored, name))];
    const versions = (alias: string, from: Column[], set: Record<string, string> = {}): string =>
      selectList(dbt, columns, (column) => {
        const name = Object.keys(set).find((one) => one.toLowerCase() === quote(column.name).toLowerCase());
        return name ? `cast(${set[name]} as ${typeName(column)})` : valueIn(dbt, alias, from, column);
      });
    const changed = `(${hasChanged(stored, arriving)}${marksDeletes ? ` or o.${isDeleted} = 'True'` : ""})`;
    const gone = `from open_versions as o where not exists (select 1 from arriving as s where ${sameKey})` +
      (marksDeletes ? ` and o.${isDeleted} is distinct from 'True'` : "");
    const record = { [id]: hash([`o.${id}`, now]), [updatedAt]: now, [validFrom]: now, [isDeleted]: "'True'" };
    return `with arriving as (${whole(sql, `, ${keyColumns}`)}), ` +
      `open_versions as (select *, ${keyColumns} from ${relationOf(dbt, node).text} as o where ${isOpen("o")}), ` +
      `ends as (select o.${id} as version_id, min(s.${validFrom}) as ends_at from open_versions as o join arriving as s on ${sameKey} where ${changed} group by 1) ` +
      [
        `select ${
          versions("s", arriving)
        } from arriving as s left join open_versions as o on ${sameKey} where o._headrace_key_0 is null or ${changed}`,
        `select ${
          versions("o", stored, { [validTo]: "ends.ends_at" })
        } from open_versions as o join ends on ends.version_id = o.${id}`,
        ...deletes === "ignore" ? [] : [`select ${versions("o", stored, { [validTo]: now })} ${gone}`],
        ...marksDeletes ? [`select ${versions("o", stored, record)} ${gone}`] : [],
      ].join(" union all ");
  }

  return {
    options: {
      ...options,
      write: { mode: "merge", key: [meta[0]] },
      volatile: strategy === "check" ? meta.slice(0, 2) : undefined,
    },
    producer: {
      view: false,
      keepsRows: true,
      repeatsKeys: true,
      onlyAdds: anyNull(key),
      // A closed version may share its id with one that opens again, and so may an open one whose key is NULL.
      matches: (_, incoming) =>
        `(${isOpen("t")} and t.${id} in (select closed.${id} from ${incoming} as closed where not ${
          isOpen("closed")
        }))`,
    },
    code: [undefined, strategy, deletes, settings.names("check_cols")],
    whole: (sql) => whole(sql),
    increment,
  };
}
