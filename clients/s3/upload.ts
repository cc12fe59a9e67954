import { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";
import { readFile, stat } from "node:fs/promises";
import {
  AbortMultipartUploadCommand,
  type CompletedPart,
  CompleteMultipartUploadCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  type S3Client,
  UploadPartCommand,
} from "@aws-sdk/client-s3";

/** Each request's body is held in memory, so that the SDK can send it again. */
const PART_BYTES = 16 << 20;
const MOST_PARTS = 10_000;

/** Uploads a file of any size. With `onlyIfAbsent`, the store answers 412 if the key is taken. */
export async function uploadFile(
  client: S3Client,
  path: string,
  address: { Bucket: string; Key: string },
  onlyIfAbsent: boolean,
  abortSignal: AbortSignal,
): Promise<void> {
  const { size } = await stat(path);
  const IfNoneMatch = onlyIfAbsent ? "*" : undefined;
  if (size <= PART_BYTES) {
    await client.send(new PutObjectCommand({ ...address, Body: await readFile(path), IfNoneMatch }), { abortSignal });
    return;
  }
  // Amazon wants the parts' checksum to be named at the start, if the SDK is going to add one.
  const addsChecksums = await client.config.requestChecksumCalculation() === "WHEN_SUPPORTED";
  const start = new CreateMultipartUploadCommand({
    ...address,
    ChecksumAlgorithm: addsChecksums ? "CRC32" : undefined,
  });
  const upload = { ...address, UploadId: (await client.send(start, { abortSignal })).UploadId };
  try {
    const length = Math.max(PART_BYTES, Math.ceil(size / MOST_PARTS));
    const Parts: CompletedPart[] = [];
    for (let start = 0; start < size; start += length) {
      const bytes = createReadStream(path, { start, end: start + length - 1, highWaterMark: 1 << 20 });
      const PartNumber = Parts.length + 1;
      const part = new UploadPartCommand({ ...upload, PartNumber, Body: Buffer.concat(await Array.fromAsync(bytes)) });
      const { ETag, ChecksumCRC32 } = await client.send(part, { abortSignal });
      Parts.push({ PartNumber, ETag, ChecksumCRC32 });
    }
    const end = new CompleteMultipartUploadCommand({ ...upload, MultipartUpload: { Parts }, IfNoneMatch });
    await client.send(end, { abortSignal });
  } catch (error) {
    // The parts of an unfinished upload are paid for. A failure to drop them must not hide the first error.
    await client.send(new AbortMultipartUploadCommand(upload)).catch(() => {});
    throw error;
  }
}
