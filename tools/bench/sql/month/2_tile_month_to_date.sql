select date, tile_id,
  sum(unique_tile_views) over (partition by tile_id, date_trunc('month', date) order by date) as month_views
from {{ ref('tile_daily_summary') }}
