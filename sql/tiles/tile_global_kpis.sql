{{ config(
  description="The home page's daily KPIs. A view or a click counts once for each **user, tile and day**, so totals are not numbers of people.",
  column_descriptions={
    'overall_ctr': 'Tile clicks over tile views; 0 with no views.',
    'overall_primary_ctr': 'Primary clicks over interstitial views.',
    'overall_secondary_ctr': 'Secondary clicks over interstitial views.',
    'total_active_tiles': "The day's tiles whose metadata is active.",
    'total_categories': 'The distinct categories of those tiles.'
  },
  column_meta={
    'total_tile_views': {'label': 'Tile views', 'additive': true, 'better': 'higher'},
    'total_tile_clicks': {'label': 'Tile clicks', 'additive': true, 'better': 'higher'},
    'overall_ctr': {'label': 'Tile CTR', 'format': 'percent', 'ratio': ['total_tile_clicks', 'total_tile_views'], 'better': 'higher'},
    'total_active_tiles': {'label': 'Active tiles'},
    'total_interstitial_views': {'label': 'Interstitial views', 'additive': true, 'better': 'higher'},
    'total_primary_clicks': {'label': 'Primary clicks', 'additive': true, 'better': 'higher'},
    'total_secondary_clicks': {'label': 'Secondary clicks', 'additive': true},
    'overall_primary_ctr': {'label': 'Primary CTR', 'format': 'percent', 'ratio': ['total_primary_clicks', 'total_interstitial_views'], 'better': 'higher'},
    'overall_secondary_ctr': {'label': 'Secondary CTR', 'format': 'percent', 'ratio': ['total_secondary_clicks', 'total_interstitial_views']},
    'total_categories': {'label': 'Categories'}
  },
  report_view={
    'title': 'Home tiles',
    'order': 1,
    'figures': [
      'overall_ctr', 'total_tile_views', 'total_tile_clicks', 'total_active_tiles',
      'total_interstitial_views', 'total_primary_clicks', 'overall_primary_ctr', 'overall_secondary_ctr'
    ],
    'split_by': ['tile_category_summary.tile_category']
  },
  tags=['tiles'],
  partition_by={'field': 'date'},
  volatile=['etl_processed_ts'],
  checks=[not_null('date'), unique('date')]
) }}
select
  s.date,
  {{ sum_of_counts('s.unique_tile_views') }} as total_tile_views,
  {{ sum_of_counts('s.unique_tile_clicks') }} as total_tile_clicks,
  {{ sum_of_counts('s.unique_interstitial_views') }} as total_interstitial_views,
  {{ sum_of_counts('s.unique_interstitial_primary_clicks') }} as total_primary_clicks,
  {{ sum_of_counts('s.unique_interstitial_secondary_clicks') }} as total_secondary_clicks,
  {{ rate_of('s.unique_tile_clicks', 's.unique_tile_views') }} as overall_ctr,
  {{ rate_of('s.unique_interstitial_primary_clicks', 's.unique_interstitial_views') }} as overall_primary_ctr,
  {{ rate_of('s.unique_interstitial_secondary_clicks', 's.unique_interstitial_views') }} as overall_secondary_ctr,
  count(case when d.is_active then s.tile_id end) as total_active_tiles,
  count(distinct case when d.is_active then s.tile_category end) as total_categories,
  current_timestamp as etl_processed_ts
from {{ ref('tile_daily_summary') }} as s
left join {{ ref('tile_details') }} as d on d.tile_id = s.tile_id
group by 1
