{{ config(
  description='A row for each session, on the day on which it began, with its events of that day and the next.',
  column_descriptions={
    'is_continued': 'The row is the third or a later day of a session. Its events count, but not as another session.',
    'source': "That of the session's first event that has one; (direct) if none has."
  },
  tags=['ga4_export'],
  partition_by={'field': 'date'},
  checks=[unique('date', 'user_pseudo_id', 'session_id')]
) }}
{% set origin = ['source', 'medium', 'campaign', 'channel'] %}
{% set totals = ['events', 'page_views', 'purchases', 'revenue', 'engagement_time_msec'] %}
{% macro same_session(alias, days) -%}
{{ alias }}.user_pseudo_id = d.user_pseudo_id and {{ alias }}.session_id = d.session_id
  and {{ alias }}.date = date_add(d.date, {{ days if target.type == 'spark' else 'interval (' ~ days ~ ') day' }})
{%- endmacro %}
with ranked as (
  select
    e.*,
    row_number() over (
      partition by e.date, e.user_pseudo_id, e.session_id
      -- The other columns break a tie, so that every build picks the same event.
      order by e.source is null, e.event_ts, {{ origin | join(' nulls last, ') }} nulls last
    ) as place
  from {{ ref('ga4_export_events') }} as e
  where e.user_pseudo_id is not null and e.session_id is not null
),
days as (
  select
    date,
    user_pseudo_id,
    session_id,
    min(event_ts) as started_at,
    max(event_ts) as ended_at,
    max(is_engaged) as is_engaged,
    {%- for name in origin %}
    max(case when place = 1 then {{ name }} end) as {{ name }},
    {%- endfor %}
    count(*) as events,
    count(case when event_name = 'page_view' then 1 end) as page_views,
    count(case when event_name = 'purchase' then 1 end) as purchases,
    coalesce(sum(revenue), 0) as revenue,
    coalesce(sum(engagement_time_msec), 0) as engagement_time_msec
  from ranked
  group by 1, 2, 3
)
select
  d.date,
  d.user_pseudo_id,
  d.session_id,
  yesterday.date is not null as is_continued,
  d.started_at,
  coalesce(tomorrow.ended_at, d.ended_at) as ended_at,
  d.is_engaged or coalesce(tomorrow.is_engaged, false) as is_engaged,
  coalesce(d.source, tomorrow.source, '(direct)') as source,
  {%- for name in origin[1:] %}
  case when d.source is null then tomorrow.{{ name }} else d.{{ name }} end as {{ name }},
  {%- endfor %}
  {%- for name in totals %}
  cast(d.{{ name }} + coalesce(tomorrow.{{ name }}, 0) as {{ type('decimal(38,9)' if name == 'revenue' else 'int64') }}) as {{ name }}{{ '' if loop.last else ',' }}
  {%- endfor %}
from days as d
left join days as yesterday on {{ same_session('yesterday', -1) }}
left join days as earlier on {{ same_session('earlier', -2) }}
left join days as tomorrow on {{ same_session('tomorrow', 1) }} and yesterday.date is null
-- A session's second day is part of the row for its first.
where yesterday.date is null or earlier.date is not null
