import type { Buffer } from "node:buffer";
import { createReadStream } from "node:fs";

export function isBzip2(start: Buffer): boolean {
  return /^425a683[1-9](314159265359|177245385090)/.test(start.toString("hex", 0, 10));
}

/**
 * The decoder unpacks all that it is given before it returns, and a few kilobytes can hold gigabytes. So its output
 * goes straight to `write`, which may throw to stop it.
 */
export async function bunzip(path: string, write: (chunk: Uint8Array) => void): Promise<void> {
  const { default: createDecoder } = await import("unbzip2-stream");
  const decoder = createDecoder();
  let failure: unknown;
  decoder.on("data", write).on("error", (error: unknown) => failure ??= error);
  for await (const chunk of createReadStream(path)) {
    decoder.write(chunk);
    if (failure) throw failure;
  }
  decoder.end();
  // At the end of a file that is cut short, the decoder fails on reading past its input.
  if (failure) throw failure instanceof TypeError ? new Error("it ends inside a block") : failure;
}
