import { HeadraceError } from "../../engine/base/errors.ts";
import { didYouMean } from "../../engine/base/suggest.ts";
import type { StoredFile } from "../../clients/storage/mod.ts";
import type { Listed, Manifest } from "./manifest.ts";
import type { FeedOptions } from "./options.ts";

export interface Period {
  /** The feed's name and the stamp, as in its files' names: `rsid_2015-07-13` or `rsid_20150713-140000`. */
  name: string;
  stamp: string;
  day: string;
  /** A sort key that puts the oldest delivery first. For a daily delivery it is the day. */
  time: string;
}

export interface Delivery extends Period {
  manifest?: StoredFile;
  /** The lookup and data files that are named after it. */
  files: (StoredFile & Pick<Listed, "role"> & { part?: number })[];
  hasFin: boolean;
  uploading: boolean;
}

const STAMP = String.raw`(\d{4})-?(\d\d)-?(\d\d)(?:-(\d{6}))?`;
const ENDING = new RegExp(
  String
    .raw`_(?<stamp>${STAMP})(?<lookup>-lookup_data)?\.(?<type>txt|fin|tar\.gz|(?:tsv\.)?(?:gz|zip)|tsv)(?<upload>\.part)?$`,
);

/** The period of the delivery with this name, if it is one of the feed's. */
export function periodOf(name: string, feedName: string): Period | undefined {
  const stamp = name.slice(feedName.length + 1);
  const match = name.startsWith(`${feedName}_`) && new RegExp(`^${STAMP}$`).exec(stamp);
  if (!match) return undefined;
  const day = match.slice(1, 4).join("-");
  if (Number.isNaN(Date.parse(day))) return undefined;
  return { name, stamp, day, time: match[4] ? `${day} ${match[4]}` : day };
}

/** A folder's deliveries of one feed, oldest first. */
export function findDeliveries(files: readonly StoredFile[], feedName: string): Delivery[] {
  const found = new Map<string, Delivery>();
  for (const file of files) {
    const match = ENDING.exec(file.name);
    const start = file.name.slice(0, match?.index);
    const part = start === feedName ? undefined : /^(\d+)-/.exec(start);
    if (!match || start.slice(part?.[0].length) !== feedName) continue;
    const { stamp, lookup, type, upload } = match.groups!;
    const period = periodOf(`${feedName}_${stamp}`, feedName);
    if (!period) continue;
    const delivery = found.get(stamp) ?? { ...period, files: [], hasFin: false, uploading: false };
    found.set(stamp, delivery);
    if (upload) delivery.uploading = true;
    else if (type === "txt") delivery.manifest = file;
    else if (type === "fin") delivery.hasFin = true;
    else delivery.files.push({ ...file, role: lookup ? "lookup" : "data", part: part ? Number(part[1]) : undefined });
  }
  return [...found.values()].sort((a, b) => a.time < b.time ? -1 : 1);
}

/** What an incomplete delivery is waiting for. Undefined if it is complete. */
export function awaited(delivery: Delivery, marker: FeedOptions["marker"]): string | undefined {
  const { manifest, hasFin, uploading, files, time, day } = delivery;
  if (uploading && !manifest) return "an upload to end";
  if (manifest) return undefined;
  if (marker === "manifest") return hasFin ? 'its manifest (it has a .fin file: set marker: "fin")' : "its manifest";
  if (marker === "fin") return hasFin ? undefined : "its .fin file";
  if (!files.some(({ role }) => role === "data")) return "its data";
  return time === day && files.every(({ part }) => part !== undefined) ? "its lookup archive" : undefined;
}

/** For a delivery that has no manifest, one made from the names of its files. */
export function impliedManifest({ files }: Delivery): Manifest {
  const data = files.filter(({ role }) => role === "data").sort((a, b) => (a.part ?? 0) - (b.part ?? 0));
  for (const [index, { name, part = 1 }] of data.entries()) {
    if (part !== index + 1) throw new HeadraceError(`expected part ${index + 1}, found ${name}`);
  }
  return {
    files: [...files.filter(({ role }) => role === "lookup"), ...data].map(({ name, role }) => ({ name, role })),
  };
}

type Selection = Pick<FeedOptions, "date" | "dates" | "from" | "to">;

export function isSelected(day: string, { date, dates, from = day, to = day }: Selection): boolean {
  return (date ? [date] : dates)?.includes(day) ?? (from <= day && day <= to);
}

const DAY_MS = 86_400_000;

/** The selected days that are not in `known`. A gap longer than a month is written as `first to last`. */
export function missingDays({ date, dates, from, to }: Selection, known: readonly string[]): string[] {
  const listed = date ? [date] : dates;
  if (listed) return [...new Set(listed).difference(new Set(known))].sort();
  if (!from && !to) return [];
  // Without `from` or `to`, the range ends at the first or last delivery.
  const inside = [...new Set(known)].filter((day) => isSelected(day, { from, to })).sort().map(Date.parse);
  const bounds = [...from ? [Date.parse(from) - DAY_MS] : [], ...inside, ...to ? [Date.parse(to) + DAY_MS] : []];
  const text = (instant: number): string => new Date(instant).toISOString().slice(0, 10);
  return bounds.slice(1).flatMap((next, index) => {
    const first = bounds[index] + DAY_MS;
    const length = (next - first) / DAY_MS;
    if (length > 31) return `${text(first)} to ${text(next - DAY_MS)}`;
    return Array.from({ length }, (_, offset) => text(first + offset * DAY_MS));
  });
}

export function noDeliveries(dir: string, feedName: string, files: readonly StoredFile[]): HeadraceError {
  const feeds = new Set(files.flatMap(({ name }) => {
    const ending = ENDING.exec(name);
    return ending ? name.slice(0, ending.index).replace(/^\d+-/, "") : [];
  }));
  return new HeadraceError(`${dir} holds no delivery of the feed "${feedName}"`, {
    fix: feeds.size > 0
      ? didYouMean(feedName, feeds) ?? `set feedName to one of the feeds that it holds: ${[...feeds].join(", ")}`
      : `check "dir": it should hold files such as ${feedName}_2025-12-31.txt`,
  });
}
