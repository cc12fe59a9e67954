{{ config(guards='all', description='On each day, the categories add up to the global totals.') }}
{% set measures = ['tile_views', 'tile_clicks', 'interstitial_views', 'primary_clicks', 'secondary_clicks'] %}
with categories as (
  select date{% for measure in measures %}, sum(category_{{ measure }}) as {{ measure }}{% endfor %}
  from {{ ref('tile_category_summary') }}
  group by 1
)
select
  coalesce(k.date, c.date) as date
  {%- for measure in measures %}, k.total_{{ measure }} - c.{{ measure }} as {{ measure }}_gap{% endfor %}
from {{ ref('tile_global_kpis') }} as k
full outer join categories as c on c.date = k.date
where {% for measure in measures %}k.total_{{ measure }} is distinct from c.{{ measure }}{{ ' or ' if not loop.last else '' }}{% endfor %}
