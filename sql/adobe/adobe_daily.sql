{{ config(
  description='Traffic and sales by day. A visit that crosses midnight counts on both of its days.',
  column_meta={
    'page_views': {'additive': true, 'better': 'higher'},
    'orders': {'additive': true, 'better': 'higher'},
    'revenue': {'decimals': 2, 'additive': true, 'better': 'higher'},
    'revenue_per_order': {'decimals': 2, 'ratio': ['revenue', 'orders'], 'better': 'higher'},
    'visitors': {'better': 'higher'},
    'visits': {'better': 'higher'},
    'units': {'additive': true, 'better': 'higher'},
    'hits': {'additive': true}
  },
  report_view={
    'title': 'Adobe by day of the hit',
    'last': 3,
    'figures': ['page_views', 'orders', 'revenue', 'revenue_per_order', 'visitors', 'visits', 'units', 'hits'],
    'featured': false
  },
  tags=['adobe'],
  partition_by={'field': 'date'},
  checks=[unique('date')]
) }}
with parts as (
  select
    date,
    count(*) as hits,
    count(distinct visit_id) as visits,
    count(distinct visitor_id) as visitors,
    {{ adobe_count('is_page_view') }} as page_views,
    {{ adobe_count('is_order') }} as orders,
    0 as units,
    cast(0 as {{ type('decimal(38,9)') }}) as revenue
  from {{ ref('adobe_clean_hits') }}
  group by 1
  union all
  select date, 0, 0, 0, 0, 0, sum(quantity), sum(price)
  from {{ ref('adobe_products') }}
  where is_order
  group by 1
)
select
  date,
  {%- for measure in ['hits', 'visits', 'visitors', 'page_views', 'orders', 'units'] %}
  cast(sum({{ measure }}) as {{ type('int64') }}) as {{ measure }},
  {%- endfor %}
  sum(revenue) as revenue
from parts
group by 1
