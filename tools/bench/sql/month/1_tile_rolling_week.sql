select date, tile_id,
  sum(unique_tile_views) over (
    partition by tile_id order by date range between interval 6 days preceding and current row
  ) as week_views
from {{ ref('tile_daily_summary') }}
