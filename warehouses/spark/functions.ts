export const AGGREGATES = `
  any any_value approx_count_distinct approx_percentile array_agg avg bit_and bit_or bit_xor bool_and bool_or
  collect_list collect_set corr count count_if covar_pop covar_samp every first hll_sketch_agg hll_union_agg kurtosis
  last listagg max max_by mean median min min_by mode percentile percentile_approx percentile_cont percentile_disc
  regr_avgx regr_avgy regr_count regr_intercept regr_r2 regr_slope regr_sxx regr_sxy regr_syy skewness some std stddev
  stddev_pop stddev_samp string_agg sum try_avg try_sum var_pop var_samp variance
`;

// `unix_timestamp` is left out, since with no argument it reads the clock.
export const PURE = `
  abs acos acosh add_months aggregate array array_append array_compact array_contains array_distinct array_except
  array_insert array_intersect array_join array_max array_min array_position array_prepend array_remove array_repeat
  array_size array_sort array_union arrays_overlap arrays_zip ascii asin asinh assert_true atan atan2 atanh base64
  bigint bin binary bit_count bit_get bit_length boolean bround btrim cardinality cbrt ceil ceiling char char_length
  character_length chr coalesce collate concat concat_ws contains conv convert_timezone cos cosh cot crc32 csc
  cume_dist date date_add date_diff date_format date_from_unix_date date_part date_sub date_trunc dateadd datediff
  datepart day dayname dayofmonth dayofweek dayofyear decode degrees dense_rank double e element_at elt encode endswith
  equal_null exists exp expm1 extract factorial filter find_in_set first_value flatten float floor forall format_number
  format_string from_csv from_json from_unixtime from_utc_timestamp get get_json_object greatest grouping grouping_id
  hash hex hll_sketch_estimate hour hypot if ifnull initcap instr int is_variant_null isnan isnotnull isnull
  json_array_length json_object_keys lag last_day last_value lcase lead least left len length levenshtein ln locate log
  log10 log1p log2 lower lpad ltrim make_date make_dt_interval make_interval make_timestamp make_timestamp_ltz
  make_timestamp_ntz make_ym_interval map map_concat map_contains_key map_entries map_filter map_from_arrays
  map_from_entries map_keys map_values map_zip_with mask md5 minute mod month monthname months_between named_struct
  nanvl negative next_day nth_value ntile nullif nullifzero nvl nvl2 octet_length overlay parse_json parse_url
  percent_rank pi pmod position positive pow power printf quarter radians raise_error rank reduce regexp regexp_count
  regexp_extract regexp_extract_all regexp_instr regexp_like regexp_replace regexp_substr repeat replace reverse right
  rint rlike round row_number rpad rtrim schema_of_variant sec second sequence sha sha1 sha2 shiftleft shiftright sign
  signum sin sinh size slice smallint sort_array soundex space split split_part sqrt startswith str_to_map string struct
  substr substring substring_index tan tanh timestamp timestamp_micros timestamp_millis timestamp_seconds timestampadd
  timestampdiff tinyint to_binary to_char to_csv to_date to_json to_number to_timestamp to_timestamp_ltz
  to_timestamp_ntz to_unix_timestamp to_utc_timestamp to_varchar to_variant_object transform transform_keys
  transform_values translate trim trunc try_add try_divide try_element_at try_mod try_multiply try_parse_json
  try_parse_url try_subtract try_to_binary try_to_number try_to_timestamp try_url_decode try_variant_get typeof ucase
  unbase64 unhex unix_date unix_micros unix_millis unix_seconds upper url_decode url_encode variant_get weekday
  weekofyear width_bucket xxhash64 year zeroifnull zip_with
`;
