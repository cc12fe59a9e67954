{{ config(
  description='The daily summary, added up by category.',
  column_descriptions={
    'category_ctr': 'Tile clicks over tile views; 0 with no views.',
    'active_tiles_count': 'Distinct tiles in the group.'
  },
  column_meta={
    'tile_category': {'label': 'Category'},
    'category_ctr': {'label': 'Tile CTR', 'format': 'percent', 'ratio': ['category_tile_clicks', 'category_tile_views'], 'better': 'higher'},
    'category_tile_views': {'label': 'Tile views', 'additive': true, 'better': 'higher'},
    'category_tile_clicks': {'label': 'Tile clicks', 'additive': true, 'better': 'higher'},
    'category_interstitial_views': {'label': 'Interstitial views', 'additive': true, 'better': 'higher'},
    'category_primary_clicks': {'label': 'Primary clicks', 'additive': true, 'better': 'higher'},
    'primary_ctr': {'label': 'Primary CTR', 'format': 'percent', 'ratio': ['category_primary_clicks', 'category_interstitial_views'], 'better': 'higher'},
    'category_secondary_clicks': {'label': 'Secondary clicks', 'additive': true},
    'active_tiles_count': {'label': 'Tiles', 'additive': 'categories'}
  },
  report_view={
    'title': 'Home tiles by category',
    'figures': [
      'category_ctr', 'category_tile_views', 'category_tile_clicks', 'category_interstitial_views',
      'category_primary_clicks', 'primary_ctr', 'active_tiles_count'
    ],
    'split_by': ['tile_category'],
    'featured': false
  },
  tags=['tiles'],
  partition_by={'field': 'date'},
  volatile=['etl_processed_ts'],
  checks=[not_null('date', 'tile_category'), unique('date', 'tile_category')]
) }}
select
  date,
  tile_category,
  {{ sum_of_counts('unique_tile_views') }} as category_tile_views,
  {{ sum_of_counts('unique_tile_clicks') }} as category_tile_clicks,
  {{ sum_of_counts('unique_interstitial_views') }} as category_interstitial_views,
  {{ sum_of_counts('unique_interstitial_primary_clicks') }} as category_primary_clicks,
  {{ sum_of_counts('unique_interstitial_secondary_clicks') }} as category_secondary_clicks,
  {{ rate_of('unique_tile_clicks', 'unique_tile_views') }} as category_ctr,
  count(distinct tile_id) as active_tiles_count,
  current_timestamp as etl_processed_ts
from {{ ref('tile_daily_summary') }}
group by 1, 2
