/** What every session sets, so that a statement means the same on every cluster. */
export const PINNED_SETTINGS: Readonly<Record<string, string>> = {
  "spark.sql.session.timeZone": "UTC",
  "spark.sql.timestampType": "TIMESTAMP_LTZ",
  "spark.sql.ansi.enabled": "true",
  "spark.sql.ansi.doubleQuotedIdentifiers": "false",
  "spark.sql.ansi.enforceReservedKeywords": "false",
  "spark.sql.ansi.relationPrecedence": "false",
  "spark.sql.storeAssignmentPolicy": "ANSI",
  "spark.sql.caseSensitive": "false",
  "spark.sql.groupByOrdinal": "true",
  "spark.sql.groupByAliases": "true",
  "spark.sql.orderByOrdinal": "true",
  "spark.sql.decimalOperations.allowPrecisionLoss": "true",
  "spark.sql.mapKeyDedupPolicy": "EXCEPTION",
  "spark.sql.function.concatBinaryAsString": "false",
  "spark.sql.function.eltOutputAsString": "false",
  "spark.sql.chunkBase64String.enabled": "true",
  "spark.sql.icu.caseMappings.enabled": "true",
  "spark.sql.stableDerivedColumnAlias.enabled": "false",
  "spark.sql.lateralColumnAlias.enableImplicitResolution": "true",
  "spark.sql.readSideCharPadding": "true",
  "spark.sql.jsonGenerator.ignoreNullFields": "true",
  "spark.sql.variant.allowDuplicateKeys": "false",
  "spark.sql.parser.escapedStringLiterals": "false",
  "spark.sql.parser.quotedRegexColumnNames": "false",
  // Spark would replace ${...}, even inside a string.
  "spark.sql.variable.substitute": "false",
  // DESCRIBE would cut the types of wide structs short.
  "spark.sql.debug.maxToStringFields": "100000",
  "spark.sql.scripting.enabled": "true",
  // A length would pass from a query to its table, which would then refuse longer values.
  "spark.sql.legacy.charVarcharAsString": "true",
  "spark.sql.files.ignoreCorruptFiles": "false",
  "spark.sql.files.ignoreMissingFiles": "false",
  "spark.sql.sources.partitionOverwriteMode": "STATIC",
  "spark.sql.parquet.binaryAsString": "false",
  "spark.sql.parquet.int96TimestampConversion": "false",
  "spark.sql.parquet.inferTimestampNTZ.enabled": "true",
  "spark.sql.parquet.outputTimestampType": "TIMESTAMP_MICROS",
  "spark.sql.parquet.datetimeRebaseModeInRead": "CORRECTED",
  "spark.sql.parquet.datetimeRebaseModeInWrite": "CORRECTED",
  "spark.databricks.delta.schema.autoMerge.enabled": "false",
  // Delta would read a table, the ledger too, as it was before another cluster's latest writes.
  "spark.databricks.delta.stalenessLimit": "0",
  // A write that changes nothing must still record its transaction id.
  "spark.databricks.delta.skipRecordingEmptyCommits": "false",
  // A patch may insert rows outside the range that it deletes.
  "spark.databricks.delta.replaceWhere.constraintCheck.enabled": "false",
  "spark.databricks.delta.replaceWhere.dataColumns.enabled": "true",
};

/** Each of these brings back an old behaviour, so a session puts those that its cluster sets back to Spark's default. */
export function isLegacySetting(key: string): boolean {
  return key.startsWith("spark.sql.legacy.") && !Object.hasOwn(PINNED_SETTINGS, key);
}
