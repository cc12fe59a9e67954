{{ config(
  description='Sessions, key events and revenue by day and channel. Users are left out: they do not add up across rows.',
  column_descriptions={
    'channel': "A grouping by the session's source and medium, coarser than GA4's default channel group.",
    'total_revenue': "In the property's own currency, so properties do not add up.",
    'sessions': 'A session that crosses midnight counts on both of its days, so days do not add up.'
  },
  column_meta={
    'total_revenue': {'label': 'Revenue', 'decimals': 2, 'additive': true, 'unit': 'property_id', 'better': 'higher'},
    'key_events': {'additive': true, 'better': 'higher'},
    'sessions': {'additive': 'categories', 'better': 'higher'},
    'revenue_per_session': {'decimals': 2, 'ratio': ['total_revenue', 'sessions'], 'better': 'higher'},
    'property_id': {'label': 'Property'}
  },
  report_view={
    'title': 'GA4 channels',
    'order': 4,
    'figures': ['total_revenue', 'key_events', 'sessions', 'revenue_per_session'],
    'split_by': ['channel', 'property_id']
  },
  tags=['ga4'],
  partition_by={'field': 'date'},
  checks=[not_null('date'), unique('property_id', 'date', 'channel')]
) }}
select
  t.property_id,
  t.date,
  {{ channel_of('t.session_source', 't.session_medium') }} as channel,
  cast(sum(t.sessions) as {{ type('int64') }}) as sessions,
  -- Sums of floats depend on the order of the rows, so a rebuild could differ in the last digit. Decimals do not.
  sum(cast(t.key_events as {{ type('decimal(38,9)') }})) as key_events,
  sum(cast(t.total_revenue as {{ type('decimal(38,9)') }})) as total_revenue
from {{ ref('ga4_traffic_sources') }} as t
group by 1, 2, 3
