{{ config(
  description='Orders and revenue by currency, on the UTC day on which their visit started.',
  column_meta={
    'orders': {'additive': true, 'better': 'higher'},
    'revenue': {'decimals': 2, 'additive': true, 'unit': 'currency', 'better': 'higher'},
    'revenue_per_order': {'decimals': 2, 'ratio': ['revenue', 'orders'], 'better': 'higher'}
  },
  report_view={
    'title': 'Visit sales',
    'last': 3,
    'figures': ['revenue', 'orders', 'revenue_per_order'],
    'split_by': ['currency'],
    'featured': false
  },
  tags=['visits'],
  partition_by={'field': 'date'},
  checks=[unique('date', 'currency')]
) }}
select {{ local_date('visit_start_timestamp') }} as date, currency, count(*) as orders, sum(amount) as revenue
from {{ ref('events') }}
where event_type = 'purchase'
group by 1, 2
