import { listLog, type LogFile, newestSegment } from "../../../clients/delta/log.ts";
import { hasWildcard } from "../../../clients/storage/glob.ts";
import { isRemote, isWeb, locate, openStorage, type Storage } from "../../../clients/storage/mod.ts";
import { digest } from "../../../engine/base/digest.ts";
import { HeadraceError } from "../../../engine/base/errors.ts";
import type { Probe, ProbeContext, SourceContext } from "../../../engine/graph/connector.ts";
import { fileRecords, readingDigest, tableRecord } from "../checkpoint.ts";
import type { Options } from "../options.ts";

/** The Delta table that the option `path` names, as one listing of its log shows it. */
export class DeltaSource {
  readonly version: number;
  /** Differs whenever the rows may: with each commit, for a table that was made anew, and with the options. */
  readonly head: string;

  constructor(readonly storage: Storage, readonly path: string, readonly log: LogFile[], options: Options) {
    const { version, checkpoint, commits } = newestSegment(log, path);
    const last = log.findLast(({ kind, tableVersion }) => kind === "commit" && tableVersion === version) ??
      [...checkpoint, ...commits].at(-1)!;
    this.version = version;
    this.head = digest([path, last.name, last.version, readingDigest(options)]);
  }

  probe({ checkpoint }: ProbeContext): Probe {
    const isLoaded = tableRecord(checkpoint)?.delta?.head === this.head &&
      fileRecords(checkpoint).values().every(Boolean);
    return { change: isLoaded ? undefined : `version ${this.version} of the Delta table`, fingerprint: this.head };
  }
}

/** Undefined if the path names files. A folder that has a `_delta_log` needs no `format`. */
export async function findDeltaSource(
  options: Options,
  context: SourceContext & Pick<ProbeContext, "checkpoint">,
): Promise<DeltaSource | undefined> {
  const isStated = options.format === "delta";
  const isPattern = hasWildcard(options.path) && isRemote(options.path);
  if (!isStated && (options.format || isPattern || isWeb(options.path))) return undefined;
  const storage = await openStorage(options.path, options, context);
  const path = locate(context.root, options.path).replace(/\/+$/, "");
  // An account that reads one object may not be allowed to list the bucket.
  if (!isStated && !/^\w+:\/\/[^/]*$/.test(path) && await storage.stat(path)) return undefined;
  const log = await listLog(storage, path);
  if (log.length === 0 && !isStated && !tableRecord(context.checkpoint)?.delta) return undefined;
  if (log.length === 0 && !isStated && hasWildcard(options.path)) return undefined;
  if (log.length === 0) {
    throw new HeadraceError(`there is no Delta table at ${path}`, {
      fix: 'set "path" to the folder that holds _delta_log, with no pattern',
    });
  }
  const unfit = options.write?.mode === "merge"
    ? "write"
    : options.onMissingFile === "keep"
    ? "onMissingFile"
    : options.onDuplicateFile === "skip" && "onDuplicateFile";
  if (unfit) {
    throw new HeadraceError(`"${unfit}" does not apply to a Delta table, whose log says which rows it has`, {
      fix: `remove "${unfit}"; a model can merge the rows or keep their history`,
    });
  }
  return new DeltaSource(storage, path, log, options);
}
