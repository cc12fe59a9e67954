/** What to write in a native model in place of a name that only dbt's templates have. */
export const DBT_ADVICE: ReadonlyMap<string, string> = new Map([
  [
    "source",
    'export source({ name: "x", table: "x" }) from a file in assets/, and read it as {{ ref(\'x\') }}',
  ],
  [
    "is_incremental",
    "remove the block and write the whole query: with partition_by in config(), only changed partitions are built",
  ],
  ["this", "a partitioned model reads its own earlier partitions with ref('its_name', lookback=1)"],
  ["env_var", "use var('name') and --var, or env() in a file of assets/"],
]);
