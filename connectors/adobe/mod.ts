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
import type { Intake } from "./intake.ts";
import { type FeedOptions, feedSchema, originOf } from "./options.ts";

export type AdobeFeedOptions<Name> = Omit<z.input<typeof feedSchema>, "name"> & { name: Name };

/** An Adobe Analytics data feed: its hits as `name`, and each lookup as `<name>_<lookup>`. */
export function adobeFeed<const Name extends string>(input: AdobeFeedOptions<Name>): AssetDefinition<Name> {
  return defineAssets("adobeFeed", feedSchema, input, (given, context) => {
    const options = { ...given, partitionBy: given.partitionBy ?? defaultPartitioning(given) };
    const withIntake = sharedIntake(options);
    const hits = loadedAsset(options, hitsConnector(options, withIntake), context);
    const lookups = [...new Set(options.lookups)].map((lookup) => lookupAsset(lookup, options, withIntake, context));
    return [hits, ...lookups.map((lookup) => ({ ...lookup, missingEnv: hits.missingEnv }))];
  });
}

function defaultPartitioning(options: FeedOptions): FeedOptions["partitionBy"] {
  const dated = (options.columns?.includes("date_time") ?? true) && typeOf("date_time", options) === "datetime";
  return dated ? { field: "date_time", granularity: "day", timeZone: "UTC" } : undefined;
}

type WithIntake = <T>(context: ProbeContext, use: (intake: Intake) => Promise<T>) => Promise<T>;

/** Lends a run's assets one intake. After a failure, the next try looks at the folder anew. */
function sharedIntake(options: FeedOptions): WithIntake {
  const runs = new WeakMap<object, Promise<Intake>>();
  return async (context, use) => {
    try {
      return await use(await runs.getOrInsertComputed(context.shared, () => openIntake(options, context)));
    } catch (error) {
      runs.delete(context.shared);
      throw error;
    }
  };
}

async function openIntake(options: FeedOptions, context: SourceContext): Promise<Intake> {
  const [{ Feed }, { Intake }] = await Promise.all([import("./feed.ts"), import("./intake.ts")]);
  return new Intake(await Feed.open(options, context));
}

function hitsConnector(options: FeedOptions, withIntake: WithIntake): Connector {
  const { dir, feedName, columns, ensureColumns, types } = options;
  return {
    kind: "adobeFeed",
    identity: { dir, feedName, columns, ensureColumns, types },
    origin: `${originOf(options)}/${feedName}_*`,
    fieldsOf: (column) => column === DELIVERY_COLUMN ? [] : [column],
    probe: (context) => withIntake(context, async (intake) => (await import("./hits.ts")).probeHits(intake, context)),
    load: (context) => withIntake(context, async (intake) => (await import("./hits.ts")).loadHits(intake, context)),
    diagnose: async (context) => (await import("./hits.ts")).describeFeed((await openIntake(options, context)).feed),
  };
}

function lookupAsset(lookup: string, feed: FeedOptions, withIntake: WithIntake, context: CompileContext): AssetDraft {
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
    probe: (source) => withIntake(source, async (intake) => (await intake.feed.survey(source.checkpoint)).probe),
    load: (source) =>
      withIntake(source, async (intake) => (await import("./lookups.ts")).loadLookup(lookup, intake, source)),
  };
  // After the hits, whose load finds out which deliveries are sound and unpacks their lookups.
  return { ...loadedAsset(options, connector, context), deps: [{ asset: name, lookback: 0, lookahead: 0, all: true }] };
}
