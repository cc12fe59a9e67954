select * exclude (item), coalesce(item.product_id, item.item_id) as product_id,
  item.product_name, item.category, item.price, item.quantity
from (
  select order_id, event_unique_id, visit_id, session_id, timestamp as purchase_event_timestamp,
    unnest(items) as item, generate_subscripts(items, 1) - 1 as item_index_in_order
  from {{ ref('events') }}
  where event_type = 'purchase'
)
