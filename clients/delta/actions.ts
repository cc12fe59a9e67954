import { z } from "zod";

// A checkpoint has NULL where a commit leaves a field out, so every optional field takes both.
const texts = z.record(z.string(), z.string().nullable());

const deletionVector = z.object({
  storageType: z.string(),
  pathOrInlineDv: z.string(),
  offset: z.int().nullish(),
  sizeInBytes: z.int(),
  cardinality: z.int(),
});

const add = z.object({
  /** A URI, as a rule relative to the table's folder. */
  path: z.string().min(1),
  partitionValues: texts.nullish(),
  size: z.int(),
  modificationTime: z.number().nullish(),
  dataChange: z.boolean().nullish(),
  stats: z.string().nullish(),
  tags: texts.nullish(),
  deletionVector: deletionVector.nullish(),
});

const remove = z.object({
  path: z.string().min(1),
  deletionTimestamp: z.number().nullish(),
  dataChange: z.boolean().nullish(),
  extendedFileMetadata: z.boolean().nullish(),
  partitionValues: texts.nullish(),
  size: z.int().nullish(),
  deletionVector: deletionVector.nullish(),
});

const metaData = z.object({
  id: z.string(),
  name: z.string().nullish(),
  description: z.string().nullish(),
  format: z.object({ provider: z.string(), options: texts.nullish() }),
  schemaString: z.string(),
  partitionColumns: z.array(z.string()),
  createdTime: z.number().nullish(),
  configuration: texts.nullish(),
});

const protocol = z.object({
  minReaderVersion: z.int(),
  minWriterVersion: z.int(),
  readerFeatures: z.array(z.string()).nullish(),
  writerFeatures: z.array(z.string()).nullish(),
});

/** A streaming writer's progress. A version that a double cannot hold comes as text. */
const txn = z.object({
  appId: z.string(),
  version: z.union([z.number(), z.string()]),
  lastUpdated: z.number().nullish(),
});

/** One line of a commit, or one row of a checkpoint. The protocol tells readers to ignore what they do not know. */
export const actionSchema = z.object({
  add: add.nullish(),
  remove: remove.nullish(),
  metaData: metaData.nullish(),
  protocol: protocol.nullish(),
  txn: txn.nullish(),
  sidecar: z.object({ path: z.string() }).nullish(),
});

export type Action = z.output<typeof actionSchema>;
export type Add = z.output<typeof add>;
export type Remove = z.output<typeof remove>;
export type Metadata = z.output<typeof metaData>;
export type Protocol = z.output<typeof protocol>;
export type Txn = z.output<typeof txn>;
export type DeletionVector = z.output<typeof deletionVector>;

/** A data file and its deletion vector together identify a logical file. */
export function vectorId({ deletionVector: vector }: Add | Remove): string {
  return vector ? `${vector.storageType}${vector.pathOrInlineDv}@${vector.offset ?? ""}` : "";
}

/** The path that an action's URI stands for. Some writers leave a `%` unescaped. */
export function decodedPath(uri: string): string {
  try {
    return decodeURIComponent(uri);
  } catch {
    return uri;
  }
}
