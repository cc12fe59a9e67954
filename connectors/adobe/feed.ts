import { text } from "node:stream/consumers";
import { digest, digestText } from "../../engine/base/digest.ts";
import { messageOf } from "../../engine/base/errors.ts";
import { isTransient } from "../../engine/base/retry.ts";
import type { Checkpoint, LoadContext, Probe, SourceContext } from "../../engine/graph/connector.ts";
import { Limiter } from "../../engine/base/waiting.ts";
import { locate, openStorage, type Storage, type StoredFile } from "../../clients/storage/mod.ts";
import { awaited, type Delivery, findDeliveries, impliedManifest, isSelected } from "./deliveries.ts";
import { LONGEST_MANIFEST, type Manifest, parseManifest } from "./manifest.ts";
import type { FeedOptions } from "./options.ts";

/** The selected deliveries, compared with an asset's checkpoint. */
export interface FeedStatus {
  /** Complete deliveries that are new or changed, oldest first. */
  pending: Delivery[];
  /** The checkpoint's value for each complete delivery, once it is loaded. */
  versions: Record<string, string>;
  /** What each incomplete delivery is waiting for. */
  waiting: Map<Delivery, string>;
  probe: Probe;
}

const MANIFESTS_AT_ONCE = 16;

/** One listing of a feed's folder, which all of its assets share during a run. */
export class Feed {
  readonly deliveries: Delivery[];
  readonly #byName: Map<string, StoredFile>;
  readonly #texts = new Map<Delivery, Promise<string>>();
  readonly #listings = new Map<Delivery, string>();
  readonly #slots = new Limiter(MANIFESTS_AT_ONCE);

  private constructor(readonly options: FeedOptions, readonly storage: Storage, readonly files: StoredFile[]) {
    this.deliveries = findDeliveries(files, options.feedName);
    this.#byName = new Map(files.map((file) => [file.name, file]));
  }

  static async open(options: FeedOptions, context: SourceContext): Promise<Feed> {
    const dir = locate(context.root, context.resolve(options.dir));
    const storage = await openStorage(dir, options, context);
    return new Feed(options, storage, await storage.list(dir));
  }

  /** `reading` is a digest of the options that affect the rows. When it changes, every delivery is loaded again. */
  async status(checkpoint: Checkpoint, reading = "", unloaded: Checkpoint = {}): Promise<FeedStatus> {
    const selected = this.deliveries.filter(({ day }) => isSelected(day, this.options));
    const waits = await Promise.all(selected.map((delivery) => this.#awaited(delivery)));
    const arrived = selected.filter((_, index) => !waits[index]);
    const versions = Object.fromEntries(
      await Promise.all(arrived.map(async (one) => [one.name, await this.#version(one, checkpoint, reading)])),
    );
    for (const [name, content] of Object.entries(unloaded)) {
      if (contentIn(versions[name]) === content) delete versions[name];
    }
    const complete = arrived.filter(({ name }) => name in versions);
    const substance = (version: unknown): string => String(version).replace(/^\w+:/, "");
    const differs = ({ name }: Delivery): boolean => substance(versions[name]) !== substance(checkpoint[name]);
    const pending = complete.filter(differs);
    const touched = complete.filter((one) => versions[one.name] !== checkpoint[one.name] && !differs(one));
    const added = pending.filter(({ name }) => checkpoint[name] === undefined).length;
    const change = Object.entries({ new: added, changed: pending.length - added })
      .flatMap(([how, count]) => count > 0 ? `${count} ${how} ${count === 1 ? "delivery" : "deliveries"}` : []);
    return {
      pending,
      versions,
      waiting: new Map(selected.flatMap((delivery, index) => waits[index] ? [[delivery, waits[index]]] : [])),
      probe: {
        change: change.join(", ") || undefined,
        fingerprint: digest(Object.values(versions).map(substance)),
        checkpoint: Object.fromEntries(touched.map(({ name }) => [name, versions[name]])),
      },
    };
  }

  /** The deliveries that a load reads: `--force` adds those already loaded, and `--from` and `--to` narrow them. */
  due({ pending, versions }: FeedStatus, { force, range = {} }: LoadContext): Delivery[] {
    return (force ? this.deliveries.filter(({ name }) => name in versions) : pending)
      .filter(({ day }) => isSelected(day, range));
  }

  async manifestOf(delivery: Delivery): Promise<Manifest> {
    if (!delivery.manifest) return impliedManifest(delivery);
    return parseManifest(delivery.manifest.name, await this.#textOf(delivery), this.options.validate);
  }

  /** The digest of a delivery's lookup archive, where it has exactly one and its manifest tells it. */
  async lookupDigestOf(delivery: Delivery): Promise<string | undefined> {
    const lookups = (await this.manifestOf(delivery)).files.filter(({ role }) => role === "lookup");
    return lookups.length === 1 ? lookups[0].md5 : undefined;
  }

  /** Names from a manifest are only looked up in the listing, so they cannot point outside the folder. */
  fileNamed(name: string): StoredFile | undefined {
    return this.#byName.get(name);
  }

  /** While Adobe resends a delivery, the old manifest is still there, so its presence alone does not mean complete. */
  async #awaited(delivery: Delivery): Promise<string | undefined> {
    if (!delivery.manifest || !delivery.uploading) return awaited(delivery, this.options.marker);
    const { files } = await this.manifestOf(delivery).catch((): Manifest => ({ files: [] }));
    const unfinished = files.find(({ name }) => !this.#byName.has(name) && this.#byName.has(`${name}.part`));
    return unfinished && `the upload of ${unfinished.name}`;
  }

  /** A delivery's version, as `listing:content:reading`. The manifest is read only if the listing has changed. */
  async #version(delivery: Delivery, checkpoint: Checkpoint, reading: string): Promise<string> {
    const files = delivery.manifest ? [delivery.manifest] : delivery.files;
    const versions = (): string => digest(files.map(({ name, checksum, version }) => [name, checksum ?? version]));
    const listing = this.#listings.getOrInsertComputed(delivery, versions);
    const [knownListing, knownContent] = String(checkpoint[delivery.name]).split(":");
    const content = listing === knownListing ? knownContent : delivery.manifest
      // An unreadable manifest fails later, when its delivery is loaded, so that other deliveries still load.
      ? digestText(await this.#textOf(delivery).catch(messageOf))
      : listing;
    return [listing, content, reading].join(":");
  }

  #textOf(delivery: Delivery): Promise<string> {
    const file = delivery.manifest!;
    const read = (): Promise<string> => text(this.storage.read(file, LONGEST_MANIFEST + 1));
    return this.#texts.getOrInsertComputed(delivery, () => this.#slots.run(read));
  }
}

/** The part of a delivery's version that tells its content. */
export function contentIn(version: unknown): string {
  return String(version).split(":")[1];
}

/** Whether an error must stop the whole load, rather than reject only the current delivery. */
export function endsLoad(error: unknown, signal: AbortSignal): boolean {
  return signal.aborted || isTransient(error);
}
