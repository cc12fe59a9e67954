{{ config(
  description='A flat row for each exported event. It keeps the days that expire from the export.',
  column_descriptions={
    'date': "The day of the event, in the property's time zone.",
    'session_id': 'With user_pseudo_id, it names a session. Both are NULL for an event that was sent without consent.',
    'source': "The session's source by GA4's last-click attribution, else the one that the event itself collected.",
    'channel': "GA4's default channel group for the session, where the export has it.",
    'revenue': "A purchase's revenue, in the property's currency."
  },
  tags=['ga4_export'],
  partition_by={'field': 'date'},
  cluster_by=['event_name']
) }}
{# The export is only on BigQuery. The other spellings are for unit tests, and for a copy of it. #}
{% set on_bigquery = target.type == 'bigquery' %}
{% macro event_param(key, value) -%}
{% if target.type == 'spark' -%}
array_max(transform(filter(e.event_params, p -> p.key = '{{ key }}'), p -> {{ value }}))
{%- else -%}
(select max({{ value }}) from unnest(e.event_params) as {{ 'p' if on_bigquery else 'params(p)' }} where p.key = '{{ key }}')
{%- endif %}
{%- endmacro %}
{% set last_click = 'e.session_traffic_source_last_click.cross_channel_campaign' %}
select
  e.shard_date as date,
  {{ 'make_timestamptz' if target.type == 'duckdb' else 'timestamp_micros' }}(e.event_timestamp) as event_ts,
  e.event_name,
  e.user_pseudo_id,
  e.user_id,
  {{ event_param('ga_session_id', 'p.value.int_value') }} as session_id,
  -- Some tags send this one as text, and others as a number.
  coalesce({{ event_param('session_engaged', "coalesce(p.value.string_value, cast(p.value.int_value as string))") }} = '1', false) as is_engaged,
  {{ event_param('engagement_time_msec', 'p.value.int_value') }} as engagement_time_msec,
  {{ event_param('page_location', 'p.value.string_value') }} as page_location,
  coalesce({{ last_click }}.source, e.collected_traffic_source.manual_source) as source,
  coalesce({{ last_click }}.medium, e.collected_traffic_source.manual_medium) as medium,
  coalesce({{ last_click }}.campaign_name, e.collected_traffic_source.manual_campaign_name) as campaign,
  {{ last_click }}.default_channel_group as channel,
  e.platform,
  e.device.category as device_category,
  e.geo.country,
  e.ecommerce.transaction_id,
  -- Sums of floats depend on the order of the rows, so a rebuild could differ in the last digit. Decimals do not.
  {{ 'safe_cast' if on_bigquery else 'try_cast' }}(e.ecommerce.purchase_revenue as {{ type('decimal(38,9)') }}) as revenue
from {{ ref('ga4_export') }} as e
