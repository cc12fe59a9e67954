{# An id in the shape of a UUID, the same on every engine. #}
{% macro uuid_of(text) -%}
{% if target.type == 'bigquery' -%}
regexp_replace(to_hex(md5({{ text }})), '^(.{8})(.{4})(.{4})(.{4})', '\\1-\\2-\\3-\\4-')
{%- elif target.type == 'spark' -%}
regexp_replace(md5({{ text }}), '^(.{8})(.{4})(.{4})(.{4})', '$1-$2-$3-$4-')
{%- else -%}
cast(cast(unhex(md5({{ text }})) as uuid) as varchar)
{%- endif %}
{%- endmacro %}

{% macro as_text(value) -%}
cast({{ value }} as {{ type('string') }})
{%- endmacro %}

{#
  The raw visits, each with its visit_id. Sessions are reused, so the id stands on session, user and start. The few
  visits that share all three are numbered, and only those are sorted. The key holds the start, but as text, so
  the start is compared too: that shows that a day's ids depend on that day alone.
#}
{% macro identified_visits(raw) -%}
{%- set micros = 'epoch_us' if target.type == 'duckdb' else 'unix_micros' -%}
{%- set json_text = {'bigquery': 'to_json_string', 'spark': 'to_json', 'duckdb': ''}[target.type] -%}
{%- set key -%}
concat(coalesce(session_id, ''), '|', coalesce(user_id, ''), '|', coalesce({{ as_text(micros ~ '(start_timestamp)') }}, ''))
{%- endset -%}
{%- set repeated -%}
(select {{ key }} as repeated_key, start_timestamp as repeated_start from {{ raw }} group by 1, 2 having count(*) > 1) as r
    on repeated_key = visit_key and repeated_start is not distinct from start_timestamp
{%- endset -%}
{%- set tie_breakers = [
  'session_end_time', 'last_event_time', 'event_count', 'device_type', 'geolocation', 'user_agent', '_file',
  json_text ~ '(coalesce(events, page_visits))'
] -%}
(
  select *, {{ uuid_of("concat(visit_key, '|', " ~ as_text('occurrence') ~ ")") }} as visit_id
  from (
    select v.*, 1 as occurrence
    from (select *, {{ key }} as visit_key from {{ raw }}) as v
    left join {{ repeated }}
    where repeated_key is null
    union all
    select
      v.*,
      row_number() over (partition by start_timestamp, visit_key order by {{ tie_breakers | join(' nulls last, ') }}) as occurrence
    from (select *, {{ key }} as visit_key from {{ raw }}) as v
    join {{ repeated }}
  ) as numbered
)
{%- endmacro %}

{#
  A row for each element of a JSON list, with `columns`, `element` and `element_index` (from 0). DuckDB parses the list
  once, into `structure`. Read the element with `element_text` and `element_json`.
#}
{% macro elements_of(relation, columns, list, structure) -%}
{% if target.type == 'bigquery' -%}
(
  select {{ columns | join(', ') }}, element, element_index
  from {{ relation }} cross join unnest(json_query_array({{ list }})) as element with offset as element_index
)
{%- elif target.type == 'spark' -%}
(
  select {{ columns | join(', ') }}, element, element_index
  from {{ relation }} {{ unnest("try_variant_get(" ~ list ~ ", '$', 'array<variant>')", 'element') }}
)
{%- else -%}
(
  select {{ columns | join(', ') }}, unnest(parsed) as element, generate_subscripts(parsed, 1) - 1 as element_index
  from (select {{ columns | join(', ') }}, from_json({{ list }}, '[{{ structure }}]') as parsed from {{ relation }})
)
{%- endif %}
{%- endmacro %}

{% macro text_members(names) -%}
{% for name in names %}"{{ name }}": "VARCHAR"{{ ', ' if not loop.last else '' }}{% endfor %}
{%- endmacro %}

{# The first value that the element has under any of these names, below any of these prefixes. #}
{% macro element_text(names, prefixes=[''], reader='json_value') -%}
coalesce(
{%- for prefix in prefixes %}{% for name in names -%}
{% if target.type == 'bigquery' -%}
{{ reader }}(element, '$.{{ prefix }}{{ name }}')
{%- elif target.type == 'spark' -%}
try_variant_get(element, '$.{{ prefix }}{{ name }}', '{{ 'string' if reader == 'json_value' else 'variant' }}')
{%- else -%}
element.{{ prefix }}{{ name }}
{%- endif %}
{{- ', ' if not loop.last else '' }}{% endfor %}{{ ', ' if not loop.last else '' }}{% endfor -%}
)
{%- endmacro %}

{% macro element_json(names, prefixes) -%}
{{ element_text(names, prefixes, 'json_query') }}
{%- endmacro %}

{% macro cast_or_null(text, to) -%}
{{ 'safe_cast' if target.type == 'bigquery' else 'try_cast' }}({{ text }} as {{ type(to) }})
{%- endmacro %}

{# Only ISO 8601, since engines differ on the rest. DuckDB is quicker where it need not look for a zone. #}
{% macro instant_of(text) -%}
case
  {%- if target.type == 'duckdb' %}
  when {{ text }} like '____-__-_____:__:__' or {{ text }} like '____-__-_____:__:__Z'
    then make_timestamptz(epoch_us(try_cast({{ text }} as timestamp)))
  {%- endif %}
  when {{ text }} like '____-__-__%' then {{ cast_or_null(text, 'timestamp') }}
end
{%- endmacro %}

{# Rounding to the cent drops float noise, as in 379.94000000000005. #}
{% macro money_of(text) -%}
round({{ cast_or_null(text, 'decimal(18,2)') }}, 2)
{%- endmacro %}

{% macro count_of(text) -%}
case when {{ cast_or_null(text, 'float64') }} = floor({{ cast_or_null(text, 'float64') }})
  then {{ cast_or_null(cast_or_null(text, 'float64'), 'int64') }} end
{%- endmacro %}

{# Whether the column holds the value that was delivered in <name>_text. #}
{% macro holds_delivered(name, is_instant) -%}
case
  when {{ name }}_text is null then true
  {% if is_instant -%}
  else {{ name }} is not null
  {%- else -%}
  when {{ name }} is null then false
  else coalesce(abs(cast({{ name }} as {{ type('float64') }}) - {{ cast_or_null(name ~ '_text', 'float64') }}) < 0.000001, false)
  {%- endif %}
end
{%- endmacro %}

{# Lists the delivered values that the columns of these names do not hold. Most rows have none, and build no text. #}
{% macro unreadable_values(numbers, instants=[]) -%}
case
  when {% for name in numbers + instants %}{{ holds_delivered(name, name in instants) }}{{ ' and ' if not loop.last else '' }}{% endfor %}
  then null
  else rtrim(concat(
    {%- for name in numbers + instants %}
    case when {{ holds_delivered(name, name in instants) }} then '' else concat('{{ name }}=', {{ name }}_text, ' ') end
    {{- ',' if not loop.last else '' }}
    {%- endfor %}
  ))
end
{%- endmacro %}
