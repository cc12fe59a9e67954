select date, tile_category,
  sum(unique_tile_views) as category_tile_views,
  sum(unique_tile_clicks) as category_tile_clicks,
  sum(unique_interstitial_views) as category_interstitial_views,
  sum(unique_interstitial_primary_clicks) as category_primary_clicks,
  sum(unique_interstitial_secondary_clicks) as category_secondary_clicks,
  coalesce(sum(unique_tile_clicks) / nullif(sum(unique_tile_views), 0), 0) as category_ctr,
  count(distinct tile_id) as active_tiles_count
from {{ ref('tile_daily_summary') }}
group by 1, 2
