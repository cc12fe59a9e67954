import type { Buffer } from "node:buffer";
import { crc32 } from "node:zlib";
import type { Entry, ZipFile } from "yauzl";
import { fileError } from "../formats/data_file.ts";
import type { UnpackBudget } from "./budget.ts";

const MOST_MEMBERS = 10_000;

export function isZip(start: Buffer): boolean {
  return ["504b0304", "504b0506"].includes(start.toString("hex", 0, 4));
}

/** A zip archive, as a workbook is too. Members' names are never used as paths, so they cannot escape a folder. */
export class Zip implements Disposable {
  private constructor(
    private readonly file: ZipFile,
    readonly members: Entry[],
    private readonly label: string,
    private readonly budget: UnpackBudget,
  ) {}

  static async open(path: string, label: string, budget: UnpackBudget): Promise<Zip> {
    const { default: yauzl } = await import("yauzl");
    const file = await yauzl.openPromise(path, { autoClose: false });
    try {
      if (file.entryCount > MOST_MEMBERS) {
        const message = `the archive holds more than the limit of ${MOST_MEMBERS.toLocaleString("en-US")} files`;
        throw fileError(label, undefined, message, "split it, or unpack it first");
      }
      const entries = await Array.fromAsync(file.eachEntry());
      return new Zip(file, entries.filter(({ fileName }) => !fileName.endsWith("/")), label, budget);
    } catch (error) {
      file.close();
      throw error;
    }
  }

  member(name: string): Entry | undefined {
    return this.members.find(({ fileName }) => fileName.toLowerCase() === name.toLowerCase());
  }

  async *read(member: Entry): AsyncIterable<Uint8Array> {
    if (member.isEncrypted() || ![0, 8].includes(member.compressionMethod)) {
      const how = member.isEncrypted() ? "is encrypted" : "is compressed by a method other than Deflate";
      throw fileError(this.label, undefined, `${member.fileName} ${how}`, "have it zipped plainly, or unpack it first");
    }
    this.budget.require(member.uncompressedSize);
    let checksum = 0;
    for await (const chunk of this.budget.count(await this.file.openReadStreamPromise(member))) {
      checksum = crc32(chunk, checksum);
      yield chunk;
    }
    if (checksum !== member.crc32) throw new Error(`the checksum of ${member.fileName} is wrong`);
  }

  [Symbol.dispose](): void {
    this.file.close();
  }
}
