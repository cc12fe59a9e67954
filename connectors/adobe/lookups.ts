import type { LoadContext } from "../../engine/graph/connector.ts";
import type { Dialect } from "../../engine/warehouse/dialect.ts";
import { type CleanFile, readCleanFile, unescaped } from "./clean_file.ts";
import type { Delivery } from "./deliveries.ts";
import { endsLoad } from "./feed.ts";
import type { FeedReader } from "./feed_reader.ts";

/** The newest delivery whose labels were merged, as a lookup's checkpoint keeps it under `newest`. */
type Newest = { time: string; md5: string | null };

const FILES_AT_ONCE = 8;

/** Merges one lookup's rows from the deliveries that it has not seen. The newest delivery's label wins. */
export async function loadLookup(lookup: string, feedReader: FeedReader, context: LoadContext): Promise<void> {
  const { feed } = feedReader;
  const status = await feed.status(context.checkpoint);
  let newest = context.checkpoint.newest as Newest | undefined;
  const [older, newer]: CleanFile[][] = [[], []];
  const read: Delivery[] = [];
  for (const delivery of feed.due(status, context)) {
    if (!await feedReader.isValid(delivery, status.versions[delivery.name], context)) continue;
    try {
      const md5 = await feed.lookupDigestOf(delivery) ?? null;
      const merged = md5 !== null && md5 === newest?.md5 && !context.force;
      const file = merged ? undefined : (await feedReader.lookupsOf(delivery, context)).files.get(lookup);
      const isOlder = newest !== undefined && delivery.time < newest.time;
      if (file?.rows) (isOlder ? older : newer).push(file);
      if (!isOlder && (file || merged)) newest = { time: delivery.time, md5 };
      read.push(delivery);
    } catch (error) {
      if (endsLoad(error, context.signal)) throw error;
      context.reportFailure(error);
    }
  }

  const checkpoint = Object.fromEntries(read.map(({ name }) => [name, status.versions[name]]));
  const finalCheckpoint = newest ? { ...checkpoint, newest } : checkpoint;
  // A late, older delivery may only add keys, so among such deliveries the newest is written first.
  const writes = [
    ...inGroups(older).reverse().map((files) => ({ files, onlyNew: true })),
    ...inGroups(newer).map((files) => ({ files, onlyNew: false })),
  ];
  // Create an empty table even if the feed never sends this lookup, so that models can join it.
  const needsTable = !context.columns && (read.length > 0 || !context.fullRefresh);
  if (writes.length === 0 && needsTable) writes.push({ files: [], onlyNew: false });
  if (writes.length === 0) return await context.saveCheckpoint(finalCheckpoint);
  for (const [index, { files, onlyNew }] of writes.entries()) {
    await context.write({
      data: await context.localStaging.stage(selectLabels(context.localStaging.dialect, files)),
      apply: { mode: "merge", key: ["lookup_key"], onlyNew },
      checkpoint: index === writes.length - 1 ? finalCheckpoint : undefined,
    });
  }
}

/** Groups files, oldest first. A file that several deliveries sent is placed at its last occurrence. */
function inGroups(files: CleanFile[]): CleanFile[][] {
  const distinct = files.filter((file, index) => files.lastIndexOf(file) === index);
  return Object.values(Object.groupBy(distinct, (_, index) => Math.floor(index / FILES_AT_ONCE))) as CleanFile[][];
}

/** Selects one row per key: the last one in the last file that has the key. */
function selectLabels(dialect: Dialect, files: CleanFile[]): string {
  const width = Math.max(2, ...files.map(({ widest }) => widest));
  const names = Array.from(
    { length: width },
    (_, index) => ["lookup_key", "lookup_value"][index] ?? `lookup_value_${index}`,
  );
  if (files.length === 0) return `select ${names.map((name) => `null::varchar as ${name}`).join(", ")} where false`;
  const rows = files.map((file, age) => {
    const values = names.map((name, index) =>
      `${file.escaped[index] ? unescaped(`c${index}`) : `c${index}`} as ${name}`
    );
    const source = readCleanFile(dialect, file, names.map(() => "VARCHAR"), true);
    return `select ${values.join(", ")}, ${age} as file, row_number() over () as line from ${source}`;
  });
  return `select ${names.join(", ")} from (${rows.join(" union all ")}) where lookup_key is not null ` +
    "qualify row_number() over (partition by lookup_key order by file desc, line desc) = 1";
}
