import { HeadraceError } from "../../engine/base/errors.ts";
import type { Metadata, Protocol } from "./actions.ts";
import { allFields, fieldsOf, primitivesOf } from "./schema.ts";

const NEWEST_READER = 3;
const NEWEST_WRITER = 7;

const READABLE = [
  "columnMapping",
  "deletionVectors",
  "timestampNtz",
  "typeWidening",
  "typeWidening-preview",
  "v2Checkpoint",
  "vacuumProtocolCheck",
];

/** These ask nothing of a table that has no variant column. deltalake lists the first with deletion vectors. */
const VARIANT_FEATURES = ["variantType", "variantType-preview", "variantShredding", "variantShredding-preview"];

/** The features that came with each writer version, before tables listed them by name. */
const LEGACY_WRITER_FEATURES: [version: number, features: string[]][] = [
  [2, ["appendOnly", "invariants"]],
  [3, ["checkConstraints"]],
  [4, ["changeDataFeed", "generatedColumns"]],
  [5, ["columnMapping"]],
  [6, ["identityColumns"]],
];

/**
 * The features that a writer which only adds and removes whole files can respect. Those that `activeRules` names are
 * respected only while the table does not use them.
 */
const WRITABLE = [
  ...LEGACY_WRITER_FEATURES.flatMap(([, features]) => features),
  "deletionVectors",
  "timestampNtz",
  "vacuumProtocolCheck",
];

/** Throws if a reader that ignored what the table asks for could get wrong rows. */
export function requireReadable({ minReaderVersion, readerFeatures }: Protocol, metadata: Metadata): void {
  const { format } = metadata;
  const unknown = [
    ...minReaderVersion > NEWEST_READER ? [`reader version ${minReaderVersion}`] : [],
    ...inUse(readerFeatures ?? [], metadata).filter((feature) => !READABLE.includes(feature)).map(named),
    ...format.provider === "parquet" ? [] : [`data files in the format "${format.provider}"`],
  ];
  if (unknown.length === 0) return;
  throw new HeadraceError(`the Delta table needs ${unknown.join(" and ")}, which Headrace cannot read`, {
    fix: "have its owner run ALTER TABLE ... DROP FEATURE, or read a copy of the table that does without",
  });
}

/** Throws if a commit could break a rule that another writer has given the table. */
export function requireWritable(protocol: Protocol, metadata: Metadata): void {
  const { minWriterVersion, readerFeatures, writerFeatures } = protocol;
  const listed = inUse([...readerFeatures ?? [], ...writerFeatures ?? []], metadata);
  const unknown = [
    ...minWriterVersion > NEWEST_WRITER ? [`writer version ${minWriterVersion}`] : [],
    ...[...new Set([...listed.filter((feature) => !WRITABLE.includes(feature)), ...activeRules(metadata)])].map(named),
  ];
  if (unknown.length === 0) return;
  throw new HeadraceError(`another writer has turned on ${unknown.join(" and ")}, which Headrace cannot write`, {
    fix: "turn that off again, or export to a new path",
  });
}

function inUse(features: string[], metadata: Metadata): string[] {
  const hasVariant = (): boolean => fieldsOf(metadata).some(({ type }) => primitivesOf(type).includes("variant"));
  return features.filter((feature) => !VARIANT_FEATURES.includes(feature) || hasVariant());
}

function activeRules(metadata: Metadata): string[] {
  const configuration = metadata.configuration ?? {};
  const isOn = (key: string): boolean => configuration[key]?.toLowerCase() === "true";
  const keys = allFields(fieldsOf(metadata)).flatMap((field) => Object.keys(field.metadata));
  const rules = {
    appendOnly: isOn("delta.appendOnly"),
    invariants: keys.includes("delta.invariants"),
    checkConstraints: Object.keys(configuration).some((key) => key.startsWith("delta.constraints.")),
    generatedColumns: keys.includes("delta.generationExpression"),
    columnMapping: (configuration["delta.columnMapping.mode"] ?? "none") !== "none",
    identityColumns: keys.some((key) => key.startsWith("delta.identity.")),
    "delta.checkpoint.writeStatsAsStruct": isOn("delta.checkpoint.writeStatsAsStruct"),
  };
  return Object.entries(rules).filter(([, isActive]) => isActive).map(([name]) => name);
}

/** The protocol with a feature for readers and writers, and with all that it had. */
export function withFeature(protocol: Protocol, feature: string): Protocol {
  const { minReaderVersion, minWriterVersion, readerFeatures, writerFeatures } = protocol;
  if (readerFeatures?.includes(feature)) return protocol;
  const implied = LEGACY_WRITER_FEATURES.flatMap(([version, features]) => version <= minWriterVersion ? features : []);
  return {
    minReaderVersion: NEWEST_READER,
    minWriterVersion: NEWEST_WRITER,
    readerFeatures: [...readerFeatures ?? (minReaderVersion === 2 ? ["columnMapping"] : []), feature],
    writerFeatures: [...writerFeatures ?? implied, feature],
  };
}

/** How columns are found in data files. The property counts only where the protocol has the feature. */
export function columnMappingOf({ minReaderVersion, readerFeatures }: Protocol, { configuration }: Metadata): string {
  const isSupported = minReaderVersion === 2 || readerFeatures?.includes("columnMapping");
  return isSupported && configuration?.["delta.columnMapping.mode"]?.toLowerCase() || "none";
}

function named(feature: string): string {
  return `the feature "${feature}"`;
}
