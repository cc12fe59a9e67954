import { HeadraceError, messageOf } from "../../engine/base/errors.ts";
import type { Checkpoint, LoadContext } from "../../engine/graph/connector.ts";
import type { CleanFile } from "./clean_file.ts";
import type { Field } from "./columns.ts";
import { type Delivery, periodOf } from "./deliveries.ts";
import { endsLoad, type Feed } from "./feed.ts";
import { DeliveryReader, type Lookups, type ReadOptions } from "./reader.ts";

/** The last column names that were read, as the hits' checkpoint keeps them under `headers`. */
export type KnownHeaders = { delivery: string; md5: string | null; names: string[] };

export interface Hits {
  delivery: Delivery;
  /** Undefined for an empty period. */
  fields?: Field[];
  headers?: KnownHeaders;
}

/** Reads a feed's deliveries for all of its assets, so that a run validates and unpacks each of them once. */
export class FeedReader {
  /** The hits asset's checkpoint at the start of the run. The deliveries in it have already been validated. */
  hitsCheckpoint: Checkpoint = {};
  readonly #valid = new Map<Delivery, Promise<boolean>>();
  readonly #lookups = new Map<Delivery, Promise<Lookups>>();
  readonly #lookupsByArchive = new Map<string, Lookups>();
  readonly #headersByText = new Map<string, string[]>();
  readonly #lookupsByDigest = new Map<string, CleanFile>();

  constructor(readonly feed: Feed) {}

  /** Throws an error that names the delivery if anything in it is wrong. */
  async readHits(
    delivery: Delivery,
    context: LoadContext,
    sink: ReadOptions["hits"],
    onBytes: ReadOptions["onBytes"],
  ): Promise<Hits> {
    this.#valid.set(delivery, Promise.resolve(false));
    const { fields, lookups: { headers: names } } = await this.#read(delivery, sink, context, onBytes);
    this.#valid.set(delivery, Promise.resolve(true));
    const md5 = await this.feed.lookupDigestOf(delivery) ?? null;
    return { delivery, fields, headers: names && { delivery: delivery.name, md5, names } };
  }

  /** Lookups are loaded only from valid deliveries. `version` is the delivery's entry in `FeedStatus.versions`. */
  isValid(delivery: Delivery, version: string, context: LoadContext): Promise<boolean> {
    return this.#valid.getOrInsertComputed(delivery, async () => {
      if (String(this.hitsCheckpoint[delivery.name]).split(":")[1] === version.split(":")[1]) return true;
      try {
        await this.#read(delivery, "check", context);
        return true;
      } catch (error) {
        if (endsLoad(error, context.signal)) throw error;
        context.reportFailure(error);
        return false;
      }
    });
  }

  lookupsOf(delivery: Delivery, context: LoadContext): Promise<Lookups> {
    return this.#lookups.getOrInsertComputed(
      delivery,
      async () => (await this.#read(delivery, "skip", context)).lookups,
    );
  }

  async #read(
    delivery: Delivery,
    hits: ReadOptions["hits"],
    context: LoadContext,
    onBytes: ReadOptions["onBytes"] = () => {},
  ): Promise<DeliveryReader> {
    const { options, storage } = this.feed;
    const reader = new DeliveryReader({
      options,
      storage,
      hits,
      onBytes,
      stamp: delivery.stamp,
      signal: context.signal,
      limit: options.maxUnpackedBytes,
      folder: () => context.localStaging.folder(),
      sharedFolder: () => context.sharedFolder(),
      lookupsByDigest: this.#lookupsByDigest,
      earlierHeaders: () => this.#earlierHeaders(delivery, context),
    });
    try {
      await this.#readFiles(delivery, reader, hits !== "skip");
      return reader;
    } catch (cause) {
      if (endsLoad(cause, context.signal)) throw cause;
      const fix = (cause as HeadraceError).fix ?? "copy its files again, or have Adobe resend it";
      throw new HeadraceError(`the delivery ${delivery.name} is refused: ${messageOf(cause)}`, { cause, fix });
    }
  }

  async #readFiles(delivery: Delivery, reader: DeliveryReader, withHits: boolean): Promise<void> {
    const manifest = await this.feed.manifestOf(delivery);
    const archives = manifest.files.filter(({ role }) => role === "lookup");
    const files = (withHits || archives.length === 0 ? manifest.files : archives).map((listed) => {
      const file = this.feed.fileNamed(listed.name);
      if (!file) throw new HeadraceError(`${listed.name}: the manifest lists it, but it is missing from the folder`);
      if ((listed.size ?? file.size) === file.size) return { file, listed };
      throw new HeadraceError(`${file.name}: expected a size of ${listed.size} bytes, found ${file.size}`);
    });
    const md5 = await this.feed.lookupDigestOf(delivery);
    const unpacked = md5 ? this.#lookupsByArchive.get(md5) : undefined;
    const remembered = withHits && md5 && this.#known?.md5 === md5 ? this.#known.names : undefined;
    const headers = unpacked?.headers ?? remembered;
    for (const { file, listed } of files) {
      if (listed.role === "data" || !headers) await reader.read(file, listed);
      else {
        await reader.verify(file, listed);
        Object.assign(reader.lookups, { headers, files: new Map(unpacked?.files) });
      }
    }
    const { totalRecords = reader.records } = manifest;
    if (withHits && totalRecords !== reader.records) {
      const problem = `expected ${totalRecords} records in total, found ${reader.records}`;
      throw new HeadraceError(`${delivery.manifest!.name}: ${problem}`);
    }
    if (remembered && !unpacked) return;
    const names = reader.lookups.headers;
    // Share one array of names, to save memory across thousands of hourly deliveries.
    if (names) reader.lookups.headers = this.#headersByText.getOrInsert(names.join("\t"), names);
    this.#lookups.set(delivery, Promise.resolve(reader.lookups));
    if (md5) this.#lookupsByArchive.set(md5, reader.lookups);
  }

  get #known(): KnownHeaders | undefined {
    return this.hitsCheckpoint.headers as KnownHeaders | undefined;
  }

  /** Older hourly feeds send their lookups only with the first hour of a day. */
  async #earlierHeaders({ day, time }: Delivery, context: LoadContext): Promise<string[] | undefined> {
    const known = this.#known && periodOf(this.#known.delivery, this.feed.options.feedName);
    const knownTime = known?.day === day && known.time < time ? known.time : "";
    const between = this.feed.deliveries.filter((one) => one.day === day && one.time > knownTime && one.time < time);
    for (const earlier of between.reverse()) {
      const { headers } = await this.lookupsOf(earlier, context).catch((error): Partial<Lookups> => {
        if (endsLoad(error, context.signal)) throw error;
        return {};
      });
      if (headers) return headers;
    }
    return knownTime ? this.#known!.names : undefined;
  }
}
