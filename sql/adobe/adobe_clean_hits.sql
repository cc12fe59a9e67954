{{ config(
  description="The hits that Adobe's reports count, with visitor and visit ids and with labels.",
  tags=['adobe'],
  partition_by={'field': 'date'},
  checks=[not_null('date', 'visit_id', severity='warn')]
) }}
select
  cast(h.date_time as date) as date,
  h.date_time,
  h.post_cust_hit_time_gmt as hit_time_gmt,
  h.hitid_high || ':' || h.hitid_low as hit_id,
  h.post_visid_high || ':' || h.post_visid_low as visitor_id,
  h.post_visid_high || ':' || h.post_visid_low
    || ':' || coalesce(cast(h.visit_num as {{ type('string') }}), '')
    || ':' || coalesce(cast(h.visit_start_time_gmt as {{ type('string') }}), '') as visit_id,
  h.visit_num,
  h.visit_page_num,
  h.post_pagename as page_name,
  h.post_page_url as page_url,
  coalesce(h.post_pagename, h.post_page_url) is not null as is_page_view,
  case h.post_page_event when 100 then 'custom' when 101 then 'download' when 102 then 'exit' end as link_type,
  {{ adobe_has_event('h.post_event_list', 1) }}
    and coalesce(h.duplicate_purchase, 0) <> 1 as is_order,
  h.post_purchaseid as purchase_id,
  h.post_event_list as event_list,
  h.post_product_list as product_list,
  h.geo_country,
  {%- call(label, column, lookup) adobe_each_label() %}
  {{ label }}_labels.label as {{ label }},
  {%- endcall %}
  h._delivery
from {{ ref('adobe_hits') }} as h
{%- call(label, column, lookup) adobe_each_label() %}
{{ adobe_join_label(label ~ '_labels', lookup, 'cast(h.date_time as date)', 'h.' ~ column) }}
{%- endcall %}
where coalesce(h.exclude_hit, 0) = 0
  -- In a feed without customer_perspective, a background hit is known by its visit_num of 0.
  and coalesce(h.customer_perspective = 0, h.visit_num <> 0, true)
  and coalesce(h.hit_source, 1) not in (5, 7, 8, 9)
