import { existsSync } from "node:fs";
import { mkdir, open, readFile, rename, rm, rmdir, writeFile } from "node:fs/promises";
import { dirname, join, relative } from "node:path";
import { z } from "zod";
import type { ExportFile } from "./layout.ts";

const manifestSchema = z.object({ files: z.record(z.string(), z.string()) });

/**
 * One asset's files in a folder. A hidden manifest beside them tells their versions, so that a folder which was emptied
 * is filled again, and no file that another wrote is ever removed.
 */
export class ExportFolder {
  #versions: Record<string, string> = {};
  readonly #manifest: string;
  /** Hidden, and with no extension that a reader's pattern would match. */
  readonly #pending: string;

  private constructor(private readonly path: string, asset: string) {
    this.#manifest = join(path, `.${asset}.export`);
    this.#pending = join(path, `.${asset}.draft`);
  }

  static async open(path: string, asset: string): Promise<ExportFolder> {
    const folder = new ExportFolder(path, asset);
    // Without a manifest that can be read, everything is written again.
    folder.#versions = await readFile(folder.#manifest, "utf8")
      .then((text) => manifestSchema.parse(JSON.parse(text)).files).catch(() => ({}));
    return folder;
  }

  /** The files to write, and the names of those to remove. */
  compare(files: ExportFile[]): { outdated: ExportFile[]; obsolete: string[] } {
    const wanted = new Set(files.map(({ name }) => name));
    const isInside = (name: string): boolean => !relative(this.path, join(this.path, name)).startsWith("..");
    return {
      outdated: files.filter(({ name, version }) =>
        this.#versions[name] !== version || !existsSync(join(this.path, name))
      ),
      obsolete: Object.keys(this.#versions).filter((name) => !wanted.has(name) && isInside(name)),
    };
  }

  /** Readers see each file whole, old or new. After a crash, the files that were under way count as outdated. */
  async update(files: ExportFile[], write: (file: ExportFile, path: string) => Promise<void>): Promise<void> {
    const { outdated, obsolete } = this.compare(files);
    await mkdir(this.path, { recursive: true });
    for (const { name } of outdated) this.#versions[name] = "";
    await this.#save();
    try {
      for (const file of outdated) {
        await write(file, this.#pending);
        await this.#publishDraft(join(this.path, file.name));
        this.#versions[file.name] = file.version;
      }
      for (const name of obsolete) {
        await rm(join(this.path, name), { force: true });
        if (name.includes("/")) await rmdir(dirname(join(this.path, name))).catch(() => {});
        delete this.#versions[name];
      }
    } finally {
      await this.#save();
    }
  }

  async #save(): Promise<void> {
    await writeFile(this.#pending, JSON.stringify({ files: this.#versions }));
    await this.#publishDraft(this.#manifest);
  }

  async #publishDraft(path: string): Promise<void> {
    const pending = await open(this.#pending, "r+");
    await pending.sync().finally(() => pending.close());
    await mkdir(dirname(path), { recursive: true });
    await rename(this.#pending, path);
  }
}
