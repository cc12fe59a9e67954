import { createHash } from "node:crypto";
import { resolve } from "node:path";
import { messageOf, type SourceLocation, UsageError } from "../base/errors.ts";

/** A file that a function lists in `files` cannot be read. The scheduler reloads the project when it appears. */
export class UnreadableFile extends UsageError {
  constructor(readonly file: string, subject: string, reason: string, at: SourceLocation) {
    super(`${subject} lists "${file}" in files, but ${reason}`, {
      at,
      fix: "give the path of a readable file, relative to the project's folder, or take it out of files",
    });
  }
}

const CHUNK_BYTES = 1 << 18;

/** A digest of the bytes of a file that the function `subject` declares. */
export function digestFile(root: string, file: string, subject: string, at: SourceLocation): string {
  const path = resolve(root, file);
  let reason = "it is not a file";
  try {
    if (Deno.statSync(path).isFile) return digestBytes(path);
  } catch (error) {
    reason = error instanceof Deno.errors.NotFound ? "it does not exist" : `it cannot be read: ${messageOf(error)}`;
  }
  throw new UnreadableFile(file, subject, reason, at);
}

function digestBytes(path: string): string {
  using file = Deno.openSync(path);
  const hash = createHash("sha256");
  const chunk = new Uint8Array(CHUNK_BYTES);
  for (let size; (size = file.readSync(chunk)) !== null;) hash.update(chunk.subarray(0, size));
  return hash.digest("hex");
}
