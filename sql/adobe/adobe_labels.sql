{{ config(
  description="The labels that each day's hits use. A lookup that gains or changes a row rebuilds this small table, and after it only the days that use that row.",
  tags=['adobe'],
  partition_by={'field': 'date'},
  checks=[unique('date', 'lookup_name', 'lookup_key')]
) }}
{% set lookups = [
  'browser', 'browser_type', 'carrier', 'color_depth', 'connection_type', 'country', 'event', 'javascript_version',
  'languages', 'mobile_attributes', 'operating_system_type', 'operating_systems', 'referrer_type', 'resolution',
  'search_engines'
] %}
with plugins as (
  select k.date, k.lookup_key, plugin, plugin_index
  from {{ ref('adobe_label_keys') }} as k
  {{ unnest("split(k.lookup_key, ',')", 'plugin') }}
  where k.lookup_name = 'plugins'
)
{%- for lookup in lookups %}
select k.date, k.lookup_name, k.lookup_key, l.lookup_value as label
from {{ ref('adobe_label_keys') }} as k
join {{ ref('adobe_hits_' ~ lookup) }} as l on l.lookup_key = k.lookup_key
where k.lookup_name = '{{ lookup }}'
union all
{%- endfor %}
-- A hit has a list of plug-ins, and their lookup pads its keys with zeros.
select p.date, 'plugins', p.lookup_key, {{ adobe_joined('l.lookup_value', 'p.plugin_index, l.lookup_key') }}
from plugins as p
join {{ ref('adobe_hits_plugins') }} as l on {{ adobe_unpadded('l.lookup_key') }} = {{ adobe_unpadded('p.plugin') }}
group by p.date, p.lookup_key
