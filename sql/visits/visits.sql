{{ config(
  description='A visit to the website. Visits share session ids, so join on visit_id.',
  column_meta={
    'device_type': {'label': 'Device'},
    'event_count': {'label': 'Events', 'additive': true}
  },
  report_view={
    'row_count': 'Visits',
    'figures': ['event_count'],
    'split_by': ['device_type'],
    'featured': false
  },
  tags=['visits'],
  partition_by={'field': 'start_timestamp'},
  column_descriptions={
    'start_timestamp': 'As the visit states it, or else the time of its earliest event.',
    'end_timestamp': 'As the visit states it, or else the time of its latest event.'
  },
  checks=[not_null('visit_id'), unique('visit_id')]
) }}
select
  visit_id,
  session_id,
  user_id,
  device_type,
  geolocation,
  user_agent,
  start_timestamp,
  coalesce(session_end_time, last_event_time) as end_timestamp,
  coalesce(event_count, 0) as event_count
from {{ identified_visits(ref('raw_visits')) }} as identified
