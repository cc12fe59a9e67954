{{ config(
  description='Sessions, purchases and revenue by the day on which the session began, and by channel.',
  column_descriptions={
    'channel': "GA4's default channel group where the export has it, else a coarser one by source and medium.",
    'users': 'Distinct within the row. They do not add up across days or channels.'
  },
  column_meta={
    'sessions': {'additive': true, 'better': 'higher'},
    'engagement_rate': {'format': 'percent', 'ratio': ['engaged_sessions', 'sessions'], 'better': 'higher'},
    'purchases': {'additive': true, 'better': 'higher'},
    'revenue': {'decimals': 2, 'additive': true, 'better': 'higher'},
    'engaged_sessions': {'additive': true, 'better': 'higher'},
    'page_views': {'additive': true, 'better': 'higher'},
    'users': {'better': 'higher'}
  },
  report_view={
    'title': 'GA4 export',
    'order': 5,
    'figures': ['sessions', 'engagement_rate', 'purchases', 'revenue', 'engaged_sessions', 'page_views', 'users'],
    'split_by': ['channel']
  },
  tags=['ga4_export'],
  partition_by={'field': 'date'},
  checks=[unique('date', 'channel')]
) }}
select
  s.date,
  coalesce(s.channel, {{ channel_of('s.source', 's.medium') }}) as channel,
  count(case when not s.is_continued then 1 end) as sessions,
  count(case when s.is_engaged and not s.is_continued then 1 end) as engaged_sessions,
  count(distinct s.user_pseudo_id) as users,
  cast(sum(s.page_views) as {{ type('int64') }}) as page_views,
  cast(sum(s.purchases) as {{ type('int64') }}) as purchases,
  sum(s.revenue) as revenue
from {{ ref('ga4_export_sessions') }} as s
group by 1, 2
