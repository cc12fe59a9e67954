{# A grouping by source and medium, coarser than GA4's default channel group. #}
{% macro channel_of(source, medium) -%}
case
    when {{ source }} = '(direct)' then 'Direct'
    when lower({{ medium }}) in ('cpc', 'ppc', 'cpm', 'display', 'banner', 'retargeting')
      or lower({{ medium }}) like 'paid%' then 'Paid'
    when lower({{ medium }}) = 'organic' then 'Organic Search'
    when lower({{ medium }}) like 'social%' then 'Social'
    when lower({{ medium }}) in ('email', 'e-mail', 'newsletter') then 'Email'
    when lower({{ medium }}) = 'affiliate' then 'Affiliates'
    when lower({{ medium }}) = 'referral' then 'Referral'
    else 'Unassigned'
  end
{%- endmacro %}
