import { writeFile } from "node:fs/promises";
import { dirname } from "node:path";
import { text } from "node:stream/consumers";
import { z } from "zod";
import { below, type WritableStorage } from "../../clients/storage/mod.ts";
import type { ExportFile } from "./layout.ts";

const manifestSchema = z.object({ files: z.record(z.string(), z.string()) });

export interface FolderChanges {
  outdated: ExportFile[];
  /** The names of the files to remove. */
  obsolete: string[];
}

/**
 * One asset's files in a folder. A hidden manifest beside them tells their versions, so that a folder which was emptied
 * is filled again, and no file that another wrote is ever removed.
 */
export class ExportFolder {
  #versions: Record<string, string> = {};
  readonly #manifest: string;

  private constructor(private readonly storage: WritableStorage, private readonly path: string, asset: string) {
    this.#manifest = below(path, `.${asset}.export`);
  }

  static async open(storage: WritableStorage, path: string, asset: string): Promise<ExportFolder> {
    const folder = new ExportFolder(storage, path, asset);
    const stored = await storage.stat(folder.#manifest);
    const manifest = stored ? await text(storage.read(stored)) : "";
    try {
      folder.#versions = manifestSchema.parse(JSON.parse(manifest)).files;
    } catch {
      // Without a manifest that can be understood, everything is written again.
    }
    return folder;
  }

  async compare(files: ExportFile[]): Promise<FolderChanges> {
    const wanted = new Set(files.map(({ name }) => name));
    const current = files.filter(({ name, version }) => this.#versions[name] === version);
    const present = await this.#present(current.map(({ name }) => name));
    const isInside = (name: string): boolean => !name.split(/[/\\]/).includes("..");
    return {
      outdated: files.filter(({ name, version }) => this.#versions[name] !== version || !present.has(name)),
      obsolete: Object.keys(this.#versions).filter((name) => !wanted.has(name) && isInside(name)),
    };
  }

  /** Readers see each file whole, old or new. After a crash, the files that were under way count as outdated. */
  async update(
    { outdated, obsolete }: FolderChanges,
    write: (file: ExportFile, path: string) => Promise<unknown>,
  ): Promise<void> {
    for (const { name } of outdated) this.#versions[name] = "";
    await this.#save();
    try {
      for (const file of outdated) {
        await this.storage.put(below(this.path, file.name), (draft) => write(file, draft));
        this.#versions[file.name] = file.version;
      }
      for (const name of obsolete) await this.#remove(name);
    } finally {
      await this.#save();
    }
  }

  /** Removes the files and their manifest. */
  async clear(): Promise<void> {
    const { obsolete } = await this.compare([]);
    for (const name of obsolete) await this.#remove(name);
    if (obsolete.length > 0) await this.storage.remove(this.#manifest);
  }

  /** Holds those of the names that exist. One listing serves for many, since a bucket answers each question slowly. */
  async #present(names: string[]): Promise<Set<string>> {
    const { storage, path } = this;
    if (names.length <= 1) return new Set(names.length > 0 && await storage.stat(below(path, names[0])) ? names : []);
    return new Set((await storage.list(path, names[0].includes("/") ? "*=*/*" : "*")).map(({ name }) => name));
  }

  async #remove(name: string): Promise<void> {
    await this.storage.remove(below(this.path, name));
    if (name.includes("/")) await this.storage.removeFolder?.(below(this.path, dirname(name)));
    delete this.#versions[name];
  }

  #save(): Promise<void> {
    return this.storage.put(this.#manifest, (draft) => writeFile(draft, JSON.stringify({ files: this.#versions })));
  }
}
