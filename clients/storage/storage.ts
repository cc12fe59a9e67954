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
  /** When it was last written, in epoch milliseconds. The web need not tell. */
  modified?: number;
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

/** Makes a file's content at the path on disk that it is given. */
export type FileWriter = (draft: string) => Promise<unknown>;

/** Readers see a file whole or not at all, whenever the process ends. */
export interface WritableStorage extends Storage {
  /** Writes a file, in place of any that has its path. */
  put(path: string, write: FileWriter): Promise<void>;
  /** Writes a small file unless its path is taken, and says whether it did. Of writers that race, only one can. */
  create(path: string, write: FileWriter): Promise<boolean>;
  /** A file that is already gone is no error. */
  remove(path: string): Promise<void>;
  /** Removes a folder if it is empty. A bucket has no folders. */
  removeFolder?(path: string): Promise<void>;
}

export function byName(a: StoredFile, b: StoredFile): number {
  return a.name < b.name ? -1 : 1;
}

/** A web address without its user, password and query, which may hold secrets. Any other path stays as it is. */
export function withoutSecrets(path: string): string {
  return /^https?:/i.test(path) ? path.replace(/\/\/[^/?#]*@/, "//").replace(/[?#].*/s, "") : path;
}
