{{ config(
  description='Visits, each with all of its page views and orders on the day of its first hit.',
  column_meta={
    'page_views': {'additive': true, 'better': 'higher'},
    'orders': {'additive': true, 'better': 'higher'},
    'revenue': {'decimals': 2, 'additive': true, 'better': 'higher'},
    'revenue_per_order': {'decimals': 2, 'ratio': ['revenue', 'orders'], 'better': 'higher'},
    'units': {'additive': true, 'better': 'higher'},
    'hits': {'additive': true},
    'seconds_spent': {'label': 'Time spent', 'format': 'seconds', 'additive': true}
  },
  report_view={
    'title': 'Adobe Analytics',
    'order': 3,
    'last': 3,
    'row_count': 'Visits',
    'figures': ['page_views', 'orders', 'revenue', 'revenue_per_order', 'units', 'hits', 'seconds_spent'],
    'split_by': ['referrer_type', 'entry_page']
  },
  tags=['adobe'],
  partition_by={'field': 'date'},
  checks=[unique('date', 'visit_id')]
) }}
{% set clean_hits = ref('adobe_clean_hits') %}
{% set in_order = 'coalesce(visit_page_num, 0), coalesce(hit_time_gmt, 0), date_time' %}
-- Adobe ends a visit after 12 hours, so it touches two days at most.
with days as (
  select distinct visit_id, date from {{ clean_hits }} where visit_id is not null and date is not null
),
starts as (
  select d.visit_id, d.date as start_date, d.date + 1 as last_date
  from days as d
  left join days as eve on eve.visit_id = d.visit_id and eve.date + 1 = d.date
  where eve.visit_id is null
),
hits as (
  select s.start_date, h.*
  from starts as s
  join {{ clean_hits }} as h on h.visit_id = s.visit_id
  where h.date between s.start_date and s.last_date
),
paths as (
  select
    *,
    lead(hit_time_gmt) over (partition by visit_id, start_date order by {{ in_order }}, hit_time_gmt is null)
      - hit_time_gmt as seconds_to_next,
    row_number() over (
      partition by visit_id, start_date order by page_name is null, {{ in_order }}, coalesce(page_name, '')
    ) as page_rank
  from hits
),
sales as (
  select s.visit_id, s.start_date, sum(p.quantity) as units, sum(p.price) as revenue
  from starts as s
  join {{ ref('adobe_products') }} as p on p.visit_id = s.visit_id
  where p.is_order and p.date between s.start_date and s.last_date
  group by 1, 2
)
select
  h.start_date as date,
  h.visit_id,
  max(h.visitor_id) as visitor_id,
  max(h.visit_num) as visit_num,
  min(h.date_time) as started_at,
  max(h.date_time) as ended_at,
  max(case when h.page_rank = 1 then h.page_name end) as entry_page,
  max(h.visit_referrer_type) as referrer_type,
  count(*) as hits,
  {{ adobe_count('h.is_page_view') }} as page_views,
  cast(coalesce(sum(h.seconds_to_next), 0) as {{ type('int64') }}) as seconds_spent,
  {{ adobe_count('h.is_order') }} as orders,
  cast(coalesce(max(s.units), 0) as {{ type('int64') }}) as units,
  coalesce(max(s.revenue), 0) as revenue
from paths as h
left join sales as s on s.visit_id = h.visit_id and s.start_date = h.start_date
group by h.start_date, h.visit_id
