import { PROJECT } from "./support.ts";

/** A model with a row for each expression, holding the text that it renders to. */
const printed = (expressions) =>
  expressions.trim().split("\n")
    .map((line, index) => `select ${index} as n, '{% filter replace("'", "''") %}{{ ${line} }}{% endfilter %}' as text`)
    .join("\nunion all ");

const VALUES = String.raw`
ref('sales') | upper, (ref('sales') | string).split('.'), ref('sales').include(database=false) ~ '', ref('sales') == ref('sales')
ref('sales').quote(schema=false).render(), this.incorporate(path={'identifier': 'x'}, type='view').is_view, this is mapping, this.without_identifier() ~ ''
api.Relation.create(schema='a', identifier='b') ~ '', ref('doubled') ~ '', ref('doubled').is_cte, source('lake', 'towns').name is string
api.Column.create('a', 'string').data_type, api.Column('a', 'numeric', none, 9, 2).data_type, api.Column.translate_type('integer')
fromjson('{"2": 1.0, "1": [12345678901234567890]}'), tojson({'b': none, 'a': [true]}), fromyaml('a: [010, no, 1e3]'), toyaml({'a': [1, 'x']})
set([1, 1, 2]).union([3]) | sort, (set([1, 2]) - set([1])) | list, zip([1, 2], 'ab') | list, (1, 2) + (3,), 'T' if [] | select('odd') else 'F'
modules.re.sub('(?i)(?s)(?P<x>a)\\s+(b)', '\\2\\g<x>', 'A  b é'), modules.re.findall('(\\w)=(\\d+)?', 'é=1 b='), modules.re.split('(,)', 'a,b')
modules.re.match('b', 'ab'), modules.re.search('(?x) b \# (c)$', 'ab#c\n').group(1), modules.re.escape('a.b c'), modules.re.compile('a', modules.re.I).findall('aA')
modules.datetime.date(2024, 2, 28) + modules.datetime.timedelta(days=2), (modules.datetime.date(2024, 3, 1) - modules.datetime.date(2023, 3, 1)).days
modules.datetime.datetime.strptime('3 Feb 24 7:05PM', '%d %b %y %I:%M%p').isoformat(), modules.datetime.timedelta(hours=-1.5) ~ ''
modules.datetime.datetime(2024, 7, 1, 12, tzinfo=modules.pytz.utc).astimezone(modules.pytz.timezone('America/New_York')).strftime('%a %-d %B %H:%M %z %j %U')
modules.datetime.datetime(2024, 7, 1, tzinfo=modules.pytz.timezone('America/Los_Angeles')) ~ '', modules.pytz.timezone('Europe/Oslo').localize(modules.datetime.datetime(2024, 1, 1)) ~ ''
modules.itertools.product([1, 2], 'ab') | list, modules.itertools.combinations([1, 2, 3], 2) | list, modules.itertools.chain([1], [2]) | list
var('stamp') ~ '', var('octal'), var('minutes'), var('exponent'), 'yes' if var('is_prod') else 'no', var('rate'), kit.rate(), var.has_var('nothing')
config.get('on_schema_change'), config.get('materialized'), model.unique_id, model.fqn, flags.WHICH, flags.FULL_REFRESH, invocation_id | length, run_started_at.tzinfo ~ ''
graph.nodes.values() | selectattr('resource_type', 'eq', 'test') | map(attribute='unique_id') | sort if execute
graph.nodes['model.shop.checked'].primary_key if execute, graph.exposures.values() | map(attribute='depends_on.nodes') | list if execute
kit.greet(), kit.plain(), kit.from_base(), adapter.dispatch('word', 'base')(), context['kit']['plain'](), kit.nothing is defined
`;

const ASKED =
  `{% set found = run_query("select 1 as a, 2.50::decimal(9,2) as b, date '2024-01-02' as c, null as d, [1, 2] as e, 0.5::double as f") %}
{% call statement('names', fetch_result=true) %} select distinct town from {{ ref('sales') }} order by 1 {% endcall %}
{% set columns = adapter.get_columns_in_relation(ref('sales')) %}
{% if execute %}` + printed(`
found.column_names, found | length, found[0]['a'], found.rows[0].b ~ '', found.columns[1].values()[0] * 2 ~ '', found.columns['c'][0].year, found[0][3:5]
load_result('names').data, load_result('nothing'), found.columns | map(attribute='name') | list, found[0].f * 3 ~ '', found[0].items() | first
columns | map(attribute='dtype') | list, columns | map(attribute='data_type') | list, columns[0].is_number(), columns[1].quoted
adapter.get_relation(this.database, this.schema, 'sales').type ~ '', load_relation(api.Relation.create(this.database, 'no', 'no')), get_columns_in_query('select 1 as z')
`) + "{% endif %}";

const PORTABLE = `select
  {{ dbt.safe_cast("'x'", dbt.type_int()) }} as a, {{ dbt.date(2024, 2, 3) }} as b, {{ dbt.cast_bool_to_text('true') }} as c,
  {{ dbt.array_concat(dbt.array_append(dbt.array_construct([1, 2]), 3), dbt.array_construct([])) }} as d,
  (select {{ dbt.listagg('town', "'|'", 'order by id', 2) }} from {{ ref('sales') }}) as e, {{ dbt.equals('null', 'null') }} as f,
  (select sum(generated_number) from ({{ dbt.generate_series(5) }})) as g, {{ dbt.dateadd('QUARTER', 1, dbt.date(2024, 1, 31)) }} as h,
  (select list(date_day order by date_day) from ({{ dbt.date_spine('day', dbt.date(2024, 2, 28), dbt.date(2024, 3, 2)) }})) as i`;

/** A project with two packages, of which one is there only because the other needs it. */
export const PACKAGED = {
  "data/unbounded.csv": "a,b\nNaN,inf\n1.5,2.5\n",
  "models/result_tables.sql": `{% set found = run_query("from (values (2, 'a'), (null, 'b'), (1, 'a')) as t(n, s)") %}
{% set scratch = make_temp_relation(this) %}
{% do run_query('create or replace temp table ' ~ scratch ~ ' as select 1 as kept') %}
select '{{ this.information_schema('tables') }}' as catalog_view {% if execute %},
  '{{ adapter.get_columns_in_relation(scratch)[0].name }}' as temporary_column,
  '{{ found.order_by('n').columns[0].values() }} {{ found.order_by('n', reverse=true).columns[0].values() }}' as sorted,
  '{{ found.distinct('s').columns[0].values() }}' as firsts {% endif %}`,
  "dbt_project.yml": `${PROJECT}
data-paths: [data]
dispatch: [{ macro_namespace: kit, search_order: [base, kit] }]
on-run-start: ["create table if not exists main.notes (note text)", "{{ kit.note('start') }}"]
on-run-end: "{{ kit.note(results | selectattr('status', 'eq', 'warn') | map(attribute='node.name') | sort | join(' ') ~ schemas | sort) }}"
vars:
  stamp: 2024-01-02T03:04:05
  octal: 010
  minutes: 12:30
  exponent: 1e3
  is_prod: "{{ target.name == 'prod' }}"
  rate: 2
  area: sales
  kit: { rate: 5 }
models:
  shop:
    +materialized: table
    switched: { +enabled: false }
    placed: { +schema: "{{ var('area', 'misc') }}" }
  kit:
    kit_rates: { +materialized: table, +schema: kit }
`,
  "packages.yml": "packages: [{ local: dbt_packages/kit }]",
  "dbt_packages/base/dbt_project.yml": "name: base",
  "dbt_packages/base/macros/m.sql": `{% macro default__greet() %}from base{% endmacro %}
{% macro default__word() %}base{% endmacro %}{% macro hello() %}hello{% endmacro %}`,
  "dbt_packages/kit/dbt_project.yml":
    "name: kit\nvars: { rate: 9, unit: kg }\nmodels: { kit: { +materialized: ephemeral } }",
  "dbt_packages/kit/packages.yml": "packages: [{ local: dbt_packages/base }]",
  "dbt_packages/kit/macros/m.sql": `{% macro greet() %}{{ adapter.dispatch('greet', 'kit')() }}{% endmacro %}
{% macro duckdb__greet() %}from kit{% endmacro %}
{% macro plain() %}{{ return(['plain']) }}{% endmacro %}
{% macro rate() %}{{ var('rate') }}{% endmacro %}
{% macro from_base() %}{{ base.hello() }}{% endmacro %}
{% macro note(text) %}insert into main.notes values ('{{ text | replace("'", "") }}'){% endmacro %}
{% macro values_of(table, column) %}
  {% set found = run_query('select distinct ' ~ column ~ ' from ' ~ table ~ ' order by 1') %}
  {{ return(found.columns[0].values() if execute else []) }}
{% endmacro %}
{% test has_columns(model, names) %}
  {% set found = adapter.get_columns_in_relation(model) | map(attribute='name') | list %}
  select 1 where {{ found != names }}
{% endtest %}
{% test in_catalog(model) %}
  select 1 where not exists (from information_schema.tables where table_name = '{{ model.identifier }}')
{% endtest %}
{% test total(model, column_name) %}{{ config(fail_calc='sum(n)') }} select {{ column_name }} as n from {{ model }}{% endtest %}`,
  "dbt_packages/kit/seeds/kit_units.csv": "unit,word,power\nkg,null,1e3\ng,x,2E2\n",
  "dbt_packages/kit/models/kit_rates.sql":
    "{{ config(materialized='view') }} select {{ var('rate') }} as rate, * from {{ ref('kit_units') }} where unit = '{{ var('unit') }}'",
  "dbt_packages/kit/models/schema.yml":
    "models: [{ name: kit_rates, columns: [{ name: rate, data_tests: [not_null] }] }]",
  "macros/m.sql":
    "{% macro duckdb__word() %}shop{% endmacro %}{% macro switch_on() %}{{ config(enabled=true) }}{% endmacro %}",
  "data/sales.csv": "id,town,amount\n1,oslo,10\n2,rome,20\n3,oslo,5\n",
  "data/quoted.csv": "q,n\n'x',1\n'y',2\n",
  "lake/towns.csv": "town,country\noslo,no\nrome,it\n",
  "models/values.sql": printed(VALUES),
  "models/asked.sql": ASKED,
  "models/portable.sql": PORTABLE,
  "models/placed.sql": "select * from {{ ref('kit', 'kit_rates') }}",
  "models/pivoted.sql": `select {% for town in kit.values_of(ref('sales'), 'town') %}
  sum(amount) filter (town = '{{ town }}') as {{ town }}, {% endfor %} from {{ ref('sales') }}`,
  "models/doubled.sql":
    "{{ config(materialized='ephemeral') }} select uuid() as k, amount * {{ var('rate') }} as big from {{ ref('sales') }}",
  "models/stub.sql": "{{ config(materialized='ephemeral') }}\n-- {{ ref('sales') }}",
  "models/twice.sql":
    "with a as (from {{ ref('doubled') }}) select count(*) as n, sum(a.big) as big from a join {{ ref('doubled') }} b using (k)",
  "models/countries.sql":
    "select id, country from {{ ref('sales') }} join {{ source('lake', 'towns') }} as t using (town)",
  "models/optional.sql": "select {{ load_relation(source('absent', 'never')) is none }} as is_absent",
  "models/hooked.sql":
    `{{ config(pre_hook=kit.note('before'), post_hook=["delete from {{ this }} where town is null", after_commit("{{ kit.note(this.name) }}")]) }}
select town from {{ ref('sales') }} union all select null`,
  "models/after_hooks.sql": "select count(*) as n from {{ ref('hooked') }}",
  "models/checked.sql": "select town, id from {{ ref('sales') }}",
  "models/filed.sql":
    "{{ config(materialized='external') }} select town, sum(amount) as n from {{ ref('sales') }} group by 1",
  "models/listed.sql":
    "{{ config(materialized='external', location='lake/{{ this.name }}.csv') }} select * from {{ ref('filed') }}",
  "models/switched.sql": "{{ switch_on() }} select 1 as n",
  "models/price_v1.sql": "select 1 as one",
  "models/price_v2.sql": "select 2 as two",
  "models/prices.sql": "select * from {{ ref('price') }}, {{ ref('price', v=2) }}",
  "models/schema.yml": `
sources:
  - { name: lake, meta: { external_location: "lake/{name}.csv" }, tables: [{ name: towns, columns: [{ name: town, data_tests: [unique] }] }] }
  - { name: absent, tables: [{ name: never }] }
exposures: [{ name: board, type: dashboard, owner: { name: Sales }, depends_on: [ref('prices')] }]
models:
  - name: price
    latest_version: 1
    columns: [{ name: one, data_tests: [not_null] }]
    versions: [{ v: 1 }, { v: 2, columns: [{ include: all, exclude: [one] }, { name: two, data_tests: [unique] }] }]
  - { name: hooked, columns: [{ name: town, data_tests: [not_null] }] }
  - name: checked
    config: { contract: { enforced: true } }
    columns:
      - { name: id, data_type: int, constraints: [{ type: primary_key }, { type: check, expression: id > 0 }] }
      - name: town
        data_type: string
        data_tests:
          - unique: { config: { severity: warn, store_failures: true } }
          - accepted_values: { arguments: { values: [oslo] }, config: { error_if: ">5", store_failures_as: view } }
    data_tests:
      - kit.has_columns: { arguments: { names: [id, town] } }
      - kit.in_catalog
      - kit.total: { name: low, arguments: { column_name: id }, config: { warn_if: between 5 and 7, error_if: "= 0" } }
      - kit.total: { name: few, arguments: { column_name: id }, config: { warn_if: "< 3", error_if: "in (1, 2)", where: id > 1 } }
unit_tests:
  - name: sums_what_is_given
    model: twice
    given: [{ input: ref('doubled'), format: sql, rows: "select 1 as k, 4 as big" }]
    expect: { rows: [{ big: 4 }] }
  - name: pivots_the_towns
    model: pivoted
    overrides: { macros: { kit.values_of: [bern] } }
    given: [{ input: ref('sales'), format: csv, fixture: bern }]
    expect: { format: csv, rows: "bern\\n7" }
  - name: fails_on_purpose
    model: after_hooks
    given: [{ input: ref('hooked'), rows: [{ town: a }] }]
    expect: { rows: [{ n: 2 }] }
`,
  "tests/fixtures/bern.csv": "town,amount\nbern,3\nbern,4\n,9\n",
  "tests/constant.sql": "{{ config(severity='warn') }} select 1",
  "tests/unused.sql": "{{ config(enabled=false) }} select {{ gone.macro() }}",
};
