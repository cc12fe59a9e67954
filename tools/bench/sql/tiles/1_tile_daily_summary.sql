with tiles as (
  select cast(event_ts as date) as date, tile_id,
    count(distinct case when event_type = 'TILE_VIEW' then user_id end) as views,
    count(distinct case when event_type = 'TILE_CLICK' then user_id end) as clicks
  from {{ ref('tile_events') }}
  group by 1, 2
), interstitials as (
  select cast(event_ts as date) as date, tile_id,
    count(distinct case when interstitial_view_flag then user_id end) as views,
    count(distinct case when primary_button_click_flag then user_id end) as primary_clicks,
    count(distinct case when secondary_button_click_flag then user_id end) as secondary_clicks
  from {{ ref('interstitial_events') }}
  group by 1, 2
), versions as (
  select *, row_number() over (partition by tile_id order by updated_ts desc) as age
  from {{ ref('tile_metadata') }}
), active as (
  select * from versions where age = 1 and is_active
)
select date, tile_id,
  coalesce(active.tile_name, 'Unknown Tile') as tile_name,
  coalesce(active.tile_category, 'Uncategorized') as tile_category,
  coalesce(active.is_active, false) as is_active,
  coalesce(tiles.views, 0) as unique_tile_views,
  coalesce(tiles.clicks, 0) as unique_tile_clicks,
  coalesce(interstitials.views, 0) as unique_interstitial_views,
  coalesce(interstitials.primary_clicks, 0) as unique_interstitial_primary_clicks,
  coalesce(interstitials.secondary_clicks, 0) as unique_interstitial_secondary_clicks
from tiles
full outer join interstitials using (date, tile_id)
left join active using (tile_id)
