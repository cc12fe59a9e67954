select md5(visit_id || '|' || event_index)::uuid::varchar as event_unique_id,
  visit_id, session_id, user_id, device_type, event.event_type, event.timestamp, unnest(event.details)
from (
  select visit_id, session_id, user_id, device_type,
    unnest(events) as event, generate_subscripts(events, 1) - 1 as event_index
  from {{ ref('raw_visits') }}
)
