{# Calls its body with each label of a hit: the label's name, the hit's column and the lookup. #}
{% macro adobe_each_label() -%}
{% for label in [
  ['browser', 'browser', 'browser'],
  ['browser_type', 'browser', 'browser_type'],
  ['operating_system', 'os', 'operating_systems'],
  ['operating_system_type', 'os', 'operating_system_type'],
  ['color_depth', 'color', 'color_depth'],
  ['connection_type', 'connection_type', 'connection_type'],
  ['domain_country', 'country', 'country'],
  ['javascript_version', 'javascript', 'javascript_version'],
  ['language', 'language', 'languages'],
  ['resolution', 'resolution', 'resolution'],
  ['plugins', 'plugins', 'plugins'],
  ['referrer_type', 'ref_type', 'referrer_type'],
  ['visit_referrer_type', 'visit_ref_type', 'referrer_type'],
  ['first_hit_referrer_type', 'first_hit_ref_type', 'referrer_type'],
  ['search_engine', 'search_engine', 'search_engines'],
  ['post_search_engine', 'post_search_engine', 'search_engines'],
  ['visit_search_engine', 'visit_search_engine', 'search_engines'],
  ['carrier', 'carrier', 'carrier'],
  ['mobile_manufacturer', 'mobile_id', 'mobile_attributes'],
] %}{{ caller(label[0], label[1], label[2]) }}{% endfor %}
{%- endmacro %}

{# Joins adobe_labels as `alias`. The day is NULL in a feed that lacks date_time. #}
{% macro adobe_join_label(alias, lookup, day, key) -%}
left join (select date, lookup_key, label from {{ ref('adobe_labels') }} where lookup_name = '{{ lookup }}') as {{ alias }}
  on {{ alias }}.lookup_key = {{ key }} and {{ alias }}.date is not distinct from {{ day }}
{%- endmacro %}

{# Spark's chr() stops at 255. #}
{% macro adobe_character(code) -%}
{% if target.type == 'spark' %}decode(unhex(hex({{ code }})), 'UTF-16BE'){% else %}chr({{ code }}){% endif %}
{%- endmacro %}

{# Hides what a caret protects behind Unicode's noncharacters, so that a list can be split. #}
{% macro adobe_masked(list) -%}
replace(replace(replace(replace({{ list }}, '^^', {{ adobe_character(64976) }}), '^,', {{ adobe_character(64977) }}), '^;', {{ adobe_character(64978) }}), '^=', {{ adobe_character(64979) }})
{%- endmacro %}

{# The reverse, with NULL for no text. A value that is itself a list keeps its carets. #}
{% macro adobe_unmasked(text, caret='') -%}
nullif(replace(replace(replace(replace({{ text }},
  {{ adobe_character(64976) }}, '{{ caret }}^'), {{ adobe_character(64977) }}, '{{ caret }},'), {{ adobe_character(64978) }}, '{{ caret }};'), {{ adobe_character(64979) }}, '{{ caret }}='), '')
{%- endmacro %}

{# A part of a text, counted from 0. #}
{% macro adobe_part(text, separator, index) -%}
{% if target.type == 'bigquery' -%}
split({{ text }}, '{{ separator }}')[safe_offset({{ index }})]
{%- elif target.type == 'spark' -%}
get(split({{ text }}, '{{ separator }}'), {{ index }})
{%- else -%}
split({{ text }}, '{{ separator }}')[{{ index + 1 }}]
{%- endif %}
{%- endmacro %}

{# NULL for text that is no number. #}
{% macro adobe_number(text) -%}
{{ 'safe_cast' if target.type == 'bigquery' else 'try_cast' }}({{ text }} as {{ type('decimal(38,9)') }})
{%- endmacro %}

{# The id in an item of an event list: `id`, `id=number` or `id:serial`. #}
{% macro adobe_event_id(item) -%}
trim(regexp_extract({{ item }}, '^[^=:]*'{{ ', 0' if target.type == 'spark' else '' }}))
{%- endmacro %}

{% macro adobe_has_event(list, id) -%}
{{ {'bigquery': 'regexp_contains', 'spark': 'regexp_like', 'duckdb': 'regexp_matches'}[target.type] }}(
  coalesce({{ adobe_masked(list) }}, ''), '(^|,) *{{ id }} *([,=:]|$)')
{%- endmacro %}

{% macro adobe_count(condition) -%}
count(case when {{ condition }} then 1 end)
{%- endmacro %}

{# Spark's ltrim() takes its arguments the other way round. #}
{% macro adobe_unpadded(key) -%}
{% if target.type == 'spark' %}regexp_replace({{ key }}, '^0+', ''){% else %}ltrim({{ key }}, '0'){% endif %}
{%- endmacro %}

{% macro adobe_joined(text, order) -%}
string_agg({{ text }}, ', '{{ ') within group (' if target.type == 'spark' else ' ' }}order by {{ order }})
{%- endmacro %}
