select visit_id, session_id, user_id, device_type, geolocation, user_agent, start_timestamp, end_timestamp,
  len(events) as event_count
from {{ ref('raw_visits') }}
