import type { z } from "zod";
import type { Connector, ProbeContext, SourceContext } from "../../engine/graph/connector.ts";
import type { AssetDraft } from "../../engine/graph/asset.ts";
import {
  type AssetDefinition,
  type CompileContext,
  defineAssets,
  loadedAsset,
} from "../../engine/project/definition.ts";
import { DELIVERY_COLUMN, typeOf } from "./columns.ts";
import type { FeedReader } from "./feed_reader.ts";
import { fileDataset } from "../kit/datasets.ts";
import { type FeedOptions, feedSchema, originOf } from "./options.ts";

export type AdobeFeedOptions<Name> = Omit<z.input<typeof feedSchema>, "name"> & { name: Name };

/** An Adobe Analytics data feed: its hits as `name`, and each lookup as `<name>_<lookup>`. */
export function adobeFeed<const Name extends string>(input: AdobeFeedOptions<Name>): AssetDefinition<Name> {
  return defineAssets("adobeFeed", feedSchema, input, (given, context) => {
    const options = { ...given, partitionBy: given.partitionBy ?? defaultPartitioning(given) };
    const withFeedReader = sharedFeedReader(options);
    const hits = loadedAsset(options, hitsConnector(options, withFeedReader), context);
    const lookups = [...new Set(options.lookups)].map((lookup) =>
      lookupAsset(lookup, options, withFeedReader, context)
    );
    return [hits, ...lookups.map((lookup) => ({ ...lookup, missingEnv: hits.missingEnv }))];
  });
}

function defaultPartitioning(options: FeedOptions): FeedOptions["partitionBy"] {
  const dated = (options.columns?.includes("date_time") ?? true) && typeOf("date_time", options) === "datetime";
  return dated ? { field: "date_time", granularity: "day", timeZone: "UTC" } : undefined;
}

type WithFeedReader = <T>(context: ProbeContext, use: (feedReader: FeedReader) => Promise<T>) => Promise<T>;

/** Shares one `FeedReader` among a run's assets. After a failure, the next attempt lists the folder again. */
function sharedFeedReader(options: FeedOptions): WithFeedReader {
  const runs = new WeakMap<object, Promise<FeedReader>>();
  return async (context, use) => {
    try {
      return await use(await runs.getOrInsertComputed(context.shared, () => openIntake(options, context)));
    } catch (error) {
      runs.delete(context.shared);
      throw error;
    }
  };
}

async function openIntake(options: FeedOptions, context: SourceContext): Promise<FeedReader> {
  const [{ Feed }, { FeedReader }] = await Promise.all([import("./feed.ts"), import("./feed_reader.ts")]);
  return new FeedReader(await Feed.open(options, context));
}

function hitsConnector(options: FeedOptions, withFeedReader: WithFeedReader): Connector {
  const { dir, feedName, columns, ensureColumns, types } = options;
  return {
    kind: "adobeFeed",
    identity: { dir, feedName, columns, ensureColumns, types },
    origin: `${originOf(options)}/${feedName}_*`,
    datasets: ({ root, resolve }) => [fileDataset(root, resolve(dir))],
    fieldsOf: (column) => column === DELIVERY_COLUMN ? [] : [column],
    probe: (context) =>
      withFeedReader(context, async (feedReader) => (await import("./hits.ts")).probeHits(feedReader, context)),
    load: (context) =>
      withFeedReader(context, async (feedReader) => (await import("./hits.ts")).loadHits(feedReader, context)),
    unload: (unit, context) =>
      withFeedReader(context, async (feedReader) => (await import("./hits.ts")).unloadHits(unit, feedReader, context)),
    diagnose: async (context) => (await import("./hits.ts")).describeFeed((await openIntake(options, context)).feed),
  };
}

function lookupAsset(
  lookup: string,
  feed: FeedOptions,
  withFeedReader: WithFeedReader,
  context: CompileContext,
): AssetDraft {
  const { name, alias, dir, feedName, tags, owner, schema, refresh, retries, retryDelay, timeout } = feed;
  const options = {
    ...{ tags, owner, schema, refresh, retries, retryDelay, timeout },
    name: `${name}_${lookup}`,
    alias: alias && `${alias}_${lookup}`,
    description: `The labels in the feed's ${lookup}.tsv, merged across deliveries.`,
  };
  const connector: Connector = {
    kind: "adobeFeed",
    identity: { dir, feedName, lookup },
    origin: `${originOf(feed)}/${feedName}_*`,
    datasets: ({ root, resolve }) => [fileDataset(root, resolve(dir))],
    probe: (source) =>
      withFeedReader(source, async (feedReader) => (await feedReader.feed.status(source.checkpoint)).probe),
    load: (source) =>
      withFeedReader(
        source,
        async (feedReader) => (await import("./lookups.ts")).loadLookup(lookup, feedReader, source),
      ),
  };
  // Lookups depend on the hits, because loading the hits validates the deliveries and unpacks their lookups.
  return { ...loadedAsset(options, connector, context), deps: [{ asset: name, lookback: 0, lookahead: 0, all: true }] };
}
