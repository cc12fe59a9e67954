import type { Buffer } from "node:buffer";
import type { Readable } from "node:stream";

export interface StoredFile {
  /** An absolute path, or an address. */
  path: string;
  /** Its path below the folder that was listed, with forward slashes. */
  name: string;
  /** 0 for a file on the web, whose server need not tell. */
  size: number;
  /** Differs whenever the content may: the times and inode on disk, elsewhere a generation or an ETag. */
  version: string;
  /** A digest of the content, if the listing gives one. */
  checksum?: string;
}

/** Files on disk, in a bucket or on the web. Every path is absolute or an address. */
export interface Storage {
  /** The files below a folder that match a glob (by default `*`), sorted by name. A wildcard skips hidden files. */
  list(folder: string, glob?: string): Promise<StoredFile[]>;
  /** The file as it is now, with its last segment for a name, or undefined if there is none. */
  stat(path: string): Promise<StoredFile | undefined>;
  /** Its bytes as stored: nothing is decompressed. With `limit`, at most that many bytes. */
  read(file: StoredFile, limit?: number): Readable;
  /** Its last bytes, where they can be had without the rest. */
  tail?(file: StoredFile, length: number): Promise<Buffer>;
  /** A path on disk with its bytes: its own, or that of a download into `folder`. */
  localCopy(file: StoredFile, folder: () => Promise<string>): Promise<string>;
}

export function byName(a: StoredFile, b: StoredFile): number {
  return a.name < b.name ? -1 : 1;
}

/** A web address without its user, password and query, which may hold secrets. Any other path stays as it is. */
export function withoutSecrets(path: string): string {
  return /^https?:/i.test(path) ? path.replace(/\/\/[^/?#]*@/, "//").replace(/[?#].*/s, "") : path;
}
