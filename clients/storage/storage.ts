import type { Readable } from "node:stream";

export interface StoredFile {
  /** An absolute path, or a gs:// address. */
  path: string;
  /** Its path below the folder that was listed, with forward slashes. */
  name: string;
  size: number;
  /** Differs whenever the content may: the times and inode on disk, the generation in Cloud Storage. */
  version: string;
  /** A digest of the content, if the listing gives one. */
  checksum?: string;
}

/** Files on disk or in Cloud Storage. Every path is absolute or a gs:// address. */
export interface Storage {
  /** The files below a folder that match a glob (by default `*`), sorted by name. A wildcard skips hidden files. */
  list(folder: string, glob?: string): Promise<StoredFile[]>;
  /** The file as it is now, with its last segment for a name, or undefined if there is none. */
  stat(path: string): Promise<StoredFile | undefined>;
  /** Its bytes as stored: nothing is decompressed. With `limit`, at most that many bytes. */
  read(file: StoredFile, limit?: number): Readable;
  /** A path on disk with its bytes: its own, or that of a download into `folder`. */
  localCopy(file: StoredFile, folder: () => Promise<string>): Promise<string>;
}

export function byName(a: StoredFile, b: StoredFile): number {
  return a.name < b.name ? -1 : 1;
}
