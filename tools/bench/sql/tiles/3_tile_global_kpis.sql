select date,
  sum(unique_tile_views) as total_tile_views,
  sum(unique_tile_clicks) as total_tile_clicks,
  sum(unique_interstitial_views) as total_interstitial_views,
  sum(unique_interstitial_primary_clicks) as total_primary_clicks,
  sum(unique_interstitial_secondary_clicks) as total_secondary_clicks,
  coalesce(sum(unique_tile_clicks) / nullif(sum(unique_tile_views), 0), 0) as overall_ctr,
  coalesce(sum(unique_interstitial_primary_clicks) / nullif(sum(unique_interstitial_views), 0), 0) as overall_primary_ctr,
  coalesce(sum(unique_interstitial_secondary_clicks) / nullif(sum(unique_interstitial_views), 0), 0)
    as overall_secondary_ctr,
  count(case when is_active then 1 end) as total_active_tiles,
  count(distinct case when is_active then tile_category end) as total_categories
from {{ ref('tile_daily_summary') }}
group by 1
