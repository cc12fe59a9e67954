import { findUnit } from "../kit/units.ts";
import { digest } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { LoadContext, Probe, ProbeContext } from "../../engine/graph/connector.ts";
import { columnsAskedFor, DELIVERY_COLUMN, type Field } from "./columns.ts";
import { type Delivery, missingDays, noDeliveries, periodOf } from "./deliveries.ts";
import { contentIn, endsLoad, type Feed, type FeedStatus } from "./feed.ts";
import { HitBatch } from "./hit_batch.ts";
import type { FeedReader } from "./feed_reader.ts";
import { originOf } from "./options.ts";

// Batches are large for two reasons: a commit costs the same whatever its size, and a table's first batch is written
// once while later ones are staged and then copied.
const BATCH_BYTES = 8 * 2 ** 30;
const BATCH_DELIVERIES = 200;

export async function probeHits(feedReader: FeedReader, context: ProbeContext): Promise<Probe> {
  const { probe, waiting } = await hitsStatus(feedReader, context);
  const gap = gapError(feedReader.feed, context);
  return { ...probe, change: probe.change ?? gap?.message, warning: waitingText(waiting) };
}

export async function loadHits(feedReader: FeedReader, context: LoadContext): Promise<void> {
  const { feed } = feedReader;
  const status = await hitsStatus(feedReader, context);
  const gap = gapError(feed, context);
  if (gap) context.reportFailure(gap);
  for (const warning of [waitingText(status.waiting), overlapText(feed.deliveries, status)]) {
    if (warning) context.warn(warning);
  }
  const due = feed.due(status, context);
  const folder = await context.localStaging.folder();
  let batch = new HitBatch(folder, feed.options, context);
  let publishing = Promise.resolve();
  // The next batch is read while the last is hashed, checked and committed.
  const startNext = async (): Promise<void> => {
    await publishing;
    if (batch.valid.length > 0) publishing = publish(batch, status, feed, context);
    else await batch[Symbol.asyncDispose]();
    publishing.catch(() => {});
    batch = new HitBatch(folder, feed.options, context);
  };
  const batchFor = async (fields: Field[]): Promise<HitBatch> => {
    if (batch.fields && digest(batch.fields) !== digest(fields)) await startNext();
    batch.fields = fields;
    return batch;
  };
  try {
    for (const [delivery, onBytes] of withProgress(due, context)) {
      try {
        const hits = await feedReader.readHits(delivery, context, batchFor, onBytes);
        batch.valid.push(hits);
      } catch (error) {
        // If staging or publishing failed, throw that error instead of blaming the delivery.
        await Promise.all([publishing, batch.caughtUp()]);
        context.signal.throwIfAborted();
        batch.refused.push(delivery);
        // Publish the valid deliveries first, so that a retry does not read them again.
        if (endsLoad(error, context.signal)) await startNext().then(() => Promise.reject(error));
        context.reportFailure(error);
      }
      if (batch.bytes >= BATCH_BYTES || batch.valid.length >= BATCH_DELIVERIES) await startNext();
    }
    await startNext();
  } finally {
    await batch[Symbol.asyncDispose]();
    await publishing;
  }
  // With no delivery yet, models still need a table to read.
  if (!context.columns && !context.fullRefresh) {
    await publish(new HitBatch(folder, feed.options, context), status, feed, context);
  }
}

/** Removes a delivery's hits. Its key stays in the checkpoint, so that its day does not count as missing. */
export async function unloadHits(given: string, feedReader: FeedReader, context: LoadContext): Promise<void> {
  const { checkpoint, columns, localStaging } = context;
  const { versions } = await feedReader.feed.status(checkpoint);
  const loaded = Object.keys(checkpoint).filter((name) => periodOf(name, feedReader.feed.options.feedName));
  const names = [...new Set([...loaded, ...Object.keys(versions)])];
  const unit = findUnit(
    names.find((name) => given === `${name}.txt` || name.endsWith(`_${given}`)) ?? given,
    names,
    "delivery",
  );
  await context.write({
    data: await localStaging.stageRows(columns ?? [{ name: DELIVERY_COLUMN, type: "string" }], []),
    apply: { mode: "units", column: DELIVERY_COLUMN, units: [unit] },
    unloaded: { [unit]: contentIn(checkpoint[unit] || versions[unit]) },
  });
}

async function hitsStatus(feedReader: FeedReader, { checkpoint, unloaded }: ProbeContext): Promise<FeedStatus> {
  const { feed } = feedReader;
  const { options } = feed;
  if (feed.deliveries.length === 0 && loadedDays(feed, checkpoint).length === 0) {
    throw noDeliveries(originOf(options), options.feedName, feed.files);
  }
  feedReader.hitsCheckpoint = checkpoint;
  return await feed.status(checkpoint, digest([options.columns, options.ensureColumns, options.types]), unloaded);
}

function loadedDays({ options }: Feed, checkpoint: ProbeContext["checkpoint"]): string[] {
  return Object.keys(checkpoint).flatMap((name) => periodOf(name, options.feedName)?.day ?? []);
}

/** An error for selected days with no delivery. Days that were already loaded, or are still arriving, do not count. */
function gapError(feed: Feed, { checkpoint }: ProbeContext): HeadraceError | undefined {
  const { options, deliveries } = feed;
  const missing = missingDays(options, [...deliveries.map(({ day }) => day), ...loadedDays(feed, checkpoint)]);
  if (missing.length === 0) return undefined;
  return new HeadraceError(`the feed "${options.feedName}" has no delivery for ${missing.join(", ")}`, {
    fix: `put those days in ${originOf(options)}, or leave them out of the selection`,
  });
}

function waitingText(waiting: FeedStatus["waiting"]): string | undefined {
  const shown = [...waiting].slice(0, 3).map(([{ name }, awaited]) => `${name} is waiting for ${awaited}`);
  const more = waiting.size - shown.length;
  return [...shown, ...more > 0 ? [`${more} more are waiting`] : []].join("; ") || undefined;
}

function overlapText(deliveries: Delivery[], { versions }: FeedStatus): string | undefined {
  const complete = deliveries.filter(({ name }) => name in versions);
  const twice = complete.find(({ day, time }, index) => time === day && complete[index + 1]?.day === day);
  return twice && `${twice.day} has a daily delivery and hourly ones, so its hits may be there twice`;
}

/** Yields each delivery with a callback that reports progress as its bytes are read. */
function* withProgress(deliveries: Delivery[], context: LoadContext): Iterable<[Delivery, (count: number) => void]> {
  const sizeOf = ({ files }: Delivery): number => files.reduce((sum, { size }) => sum + size, 0);
  const total = deliveries.reduce((sum, delivery) => sum + sizeOf(delivery), 0);
  let before = 0;
  for (const delivery of deliveries) {
    const end = before + sizeOf(delivery);
    let done = before;
    yield [delivery, (count) => context.progress(Math.min(Math.round(done += count), end), total, "bytes")];
    context.progress(before = end, total, "bytes");
  }
}

async function publish(
  batch: HitBatch,
  { versions }: FeedStatus,
  { options }: Feed,
  context: LoadContext,
): Promise<void> {
  await using _staging = batch;
  const { valid } = batch;
  const { fields = [], delivery } = valid.find((hits) => hits.fields) ?? {};
  const sent = new Set(fields.map(({ name }) => name.toLowerCase()));
  const expected = columnsAskedFor({ ...options, ensureColumns: [] }).filter((name) => !sent.has(name.toLowerCase()));
  if (delivery && expected.length > 0) context.warn(`${delivery.name} lacks ${expected.join(", ")}, which read NULL`);

  const units = valid.map((hits) => hits.delivery.name);
  const headers = valid.findLast((hits) => hits.headers)?.headers;
  await context.write({
    data: await batch.finish(),
    apply: { mode: "units", column: DELIVERY_COLUMN, units },
    loaded: units,
    checkpoint: { ...Object.fromEntries(units.map((name) => [name, versions[name]])), ...headers && { headers } },
  });
}

/** For `doctor`. */
export async function describeFeed(feed: Feed): Promise<string> {
  const { options, deliveries, files } = feed;
  if (deliveries.length === 0) throw noDeliveries(originOf(options), options.feedName, files);
  const { pending, waiting } = await feed.status({});
  const span = pending.length > 0 ? `, ${pending[0].day} to ${pending.at(-1)!.day}` : "";
  return [`${pending.length} complete ${pending.length === 1 ? "delivery" : "deliveries"}${span}`, waitingText(waiting)]
    .filter(Boolean).join("; ");
}
