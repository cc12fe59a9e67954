const incremental = (config, columns = "*") =>
  `{{ config(materialized='incremental', ${config}) }} select ${columns} from {{ source('app', 'feed') }}`;
const merge = (config, columns = "id, v, note") =>
  incremental(`incremental_strategy='merge', unique_key='id', ${config}`, columns);
const clauses = (text, columns?) => merge(`merge_clauses={${text}}`, columns);
const snapshot = (name, config) =>
  `{% snapshot ${name} %}{{ config(${config}) }} select * from {{ source('app', 'feed') }} where id is not null {% endsnapshot %}`;

/** Each way of adding to a table, over a source whose rows, columns and types change. */
export const OPTIONS = {
  "models/sources.yml":
    "sources: [{ name: app, schema: main, tables: [{ name: feed }, { name: clicks, config: { event_time: seen } }] }]",
  "models/only_some.sql": merge("merge_update_columns=['v']"),
  "models/all_but.sql": merge("merge_exclude_columns=['v']"),
  "models/conditional.sql": merge(
    "merge_update_condition='DBT_INTERNAL_SOURCE.v > DBT_INTERNAL_DEST.v', merge_insert_condition='DBT_INTERNAL_SOURCE.v < 40', " +
      "merge_update_set_expressions={'v': 'DBT_INTERNAL_DEST.v + DBT_INTERNAL_SOURCE.v'}",
  ),
  "models/merge_near.sql": merge("incremental_predicates=['DBT_INTERNAL_DEST.v > 10']"),
  "models/merge_growing.sql": merge(
    "on_schema_change='append_new_columns'",
    "{{ '* exclude (note)' if is_incremental() else '*' }}",
  ),
  "models/merge_by_expression.sql": incremental("incremental_strategy='merge', unique_key='id * 2'", "id, v"),
  "models/rekeyed.sql": merge("merge_update_set_expressions={'id': 'DBT_INTERNAL_DEST.id + 100'}"),
  "models/one_of_two.sql": merge(
    "merge_update_condition='DBT_INTERNAL_SOURCE.v = 19'",
    "{{ 2 if is_incremental() else 'id' }} as id, v",
  ),
  "models/mirrored.sql": clauses(`'when_not_matched': [{'action': 'insert', 'mode': 'by_name'},
    {'by': 'source', 'condition': 'DBT_INTERNAL_DEST.v < 20', 'action': 'delete'},
    {'by': 'source', 'action': 'update', 'set_expressions': {'note': "'gone'"}}]`),
  "models/in_order.sql": clauses(`'when_matched': [
    {'condition': ['DBT_INTERNAL_SOURCE.v < DBT_INTERNAL_DEST.v', 'DBT_INTERNAL_DEST.id = 2'], 'action': 'delete'},
    {'condition': 'DBT_INTERNAL_DEST.id = 3', 'action': 'do_nothing'},
    {'condition': 'DBT_INTERNAL_DEST.id = 99', 'action': 'error', 'error_message': 'never'},
    {'action': 'update', 'mode': 'explicit',
      'update': {'exclude': ['note'], 'set_expressions': {'v': 'DBT_INTERNAL_DEST.v + 100'}}}],
    'when_not_matched': [{'condition': 'DBT_INTERNAL_SOURCE.id is null', 'action': 'do_nothing'},
    {'action': 'insert', 'mode': 'explicit',
      'insert': {'columns': ['id', 'note'], 'values': ['DBT_INTERNAL_SOURCE.id', "'new'"]}}]`),
  ...Object.fromEntries(["by_name", "by_position", "star"].map((mode) => [
    `models/copied_${mode}.sql`,
    clauses(
      `'when_matched': [{'action': 'update', 'mode': '${mode}'}], 'when_not_matched': [{'action': 'insert', 'mode': '${mode}'}]`,
      "id, {{ '-id as w, v' if is_incremental() else 'v, -id as w' }}",
    ),
  ])),
  "models/delete_near.sql": incremental("unique_key=['id'], incremental_predicates=['v > 10']"),
  "models/by_expression.sql": incremental("unique_key='id % 2'", "id, v"),
  "models/ignoring.sql": incremental("unique_key='id'"),
  "models/following.sql": incremental("unique_key='id', on_schema_change='sync_all_columns'"),
  "models/always_whole.sql": incremental("unique_key='id', full_refresh=true"),
  "models/asking.sql": `${incremental("", "id, v")}
{% if is_incremental() %} where id > {{ run_query('select max(id) from ' ~ this)[0][0] }} {% endif %}`,
  "models/pruned.sql": incremental(
    `pre_hook="{% if is_incremental() %} delete from {{ this }} where id = 2 {% endif %}"`,
    "id, v",
  ),
  "models/batched.sql":
    `{{ config(materialized='incremental', incremental_strategy='microbatch', event_time='seen', batch_size='month', lookback=3,
  begin=(modules.datetime.date.today() - modules.datetime.timedelta(days=65)).isoformat()) }}
select seen, count(*) over () as in_batch from {{ source('app', 'clicks') }}`,
  "snapshots/s.sql": [
    snapshot("all_columns", "unique_key='id', strategy='check', check_cols='all', updated_at='changed'"),
    snapshot("recorded", "unique_key='id', strategy='timestamp', updated_at='changed', hard_deletes='new_record'"),
    snapshot(
      "far_end",
      `unique_key="id || 'x'", strategy='timestamp', updated_at='changed', dbt_valid_to_current="timestamp '9999-12-31'"`,
    ),
  ].join("\n"),
};

const feed = (columns, rows) => `create or replace table feed as from (values ${rows}) as t(${columns});`;
const day = (n) => `timestamp '2025-01-0${n}'`;
const clicks = (months) =>
  `insert into clicks select date_trunc('month', current_date) - to_months(n) from unnest(${months}) as t(n);`;

export const OPTION_ROUNDS = [
  feed(
    "id, v, note, changed",
    `(1, 10, 'a', ${day(1)}), (2, 20, 'b', ${day(1)}), (3, 30, 'c', ${day(1)}), (null, 0, 'n', ${day(1)})`,
  ) +
  `create table clicks (seen timestamp); ${clicks("[0, 1, 1, 9]")}`,
  feed(
    "id, v, note, changed, extra",
    `(1, 11.4, 'x', ${day(2)}, 1), (2, 19, 'y', ${day(2)}, null), (4, 40, 'd', ${day(2)}, 2), (null, 0, 'n', ${
      day(2)
    }, 3)`,
  ) +
  clicks("[1, 2]"),
  feed(
    "id, v, note, changed, extra",
    `(1, 11, 'x', ${day(2)}, 1), (3, 31, 'back', ${day(3)}, 5), (5, 5, 'e', ${day(3)}, 6)`,
  ),
];
