import { HeadraceError } from "../../../engine/base/errors.ts";
import type { LoadContext } from "../../../engine/graph/connector.ts";
import { type Column, findColumn } from "../../../engine/table/columns.ts";
import type { Dialect } from "../../../engine/warehouse/dialect.ts";
import type { Row, Staged } from "../../../engine/warehouse/warehouse.ts";
import type { SyncOptions } from "./options.ts";
import type { Reader } from "./source.ts";

/** Where some staged rows are. */
export interface Database {
  dialect: Dialect;
  query(sql: string): Promise<{ rows: Row[] }>;
}

/**
 * Whether rows that share a key may be taken for versions of one row. In a view they are usually different rows, which
 * a join or an unwinding gave the same key, so there it takes more than naming the key.
 */
async function holdsVersions(
  { versions, key, cursor }: SyncOptions,
  source: Pick<Reader, "isDerived">,
): Promise<boolean> {
  return versions ?? (key !== undefined && cursor !== undefined && !await source.isDerived?.());
}

/**
 * Scans a key that the source does not enforce, and refuses it if it repeats. Looking at the rows of one read is not
 * enough, since a later row would pass for an update of an earlier one. Returns a value that repeats, if it may.
 */
export async function scanKey(
  origin: string,
  options: SyncOptions,
  source: Pick<Reader, "repeatedKey" | "isDerived">,
): Promise<string | undefined> {
  const repeated = options.versions ? undefined : await source.repeatedKey?.();
  if (repeated && !await holdsVersions(options, source)) throw repeatsKey(origin, repeated, options);
  return repeated;
}

function repeatsKey(origin: string, example: string, { cursor }: Pick<SyncOptions, "cursor">): HeadraceError {
  return new HeadraceError(`${origin} has several rows with ${example}, and a merge would keep only one`, {
    fix: 'name the columns that identify a row in key, or keep every row with mode: "replace" or "append"' +
      (cursor ? "; if they are versions of one row, versions: true keeps the latest" : ""),
  });
}

/** Keeps a merge from losing rows that share a key. */
export class KeyCheck {
  #repeated?: string;

  constructor(
    private readonly origin: string,
    private readonly options: SyncOptions,
    private readonly reader: Reader,
    private readonly context: LoadContext,
  ) {}

  /** After `scan`: the source may have rows that share a key. */
  get expectsRepeats(): boolean {
    return this.options.versions === true || this.#repeated !== undefined;
  }

  async scan(): Promise<void> {
    this.#repeated = await scanKey(this.origin, this.options, this.reader);
  }

  /** Checks the rows of one read. Versions of a row must be alike, or have cursors that tell which is the latest. */
  async check({ dialect, query }: Database, { relation, columns }: Staged, key: string[], by?: string): Promise<void> {
    const { origin, options, context } = this;
    const list = (some: readonly Column[]): string =>
      some.map((column) => dialect.comparable(`t.${dialect.quote(column.name)}`, column)).join(", ");
    const named = (some: readonly Column[]): string =>
      some.map(({ name }) => `any_value(t.${dialect.quote(name)}) as ${dialect.quote(name)}`).join(", ");
    const keyColumns = key.map((name) => findColumn(columns, name)!);
    const repeats = (rows: string): string =>
      `select ${named(keyColumns)}, sum(count(*) - 1) over () as _headrace_lost from ${rows} as t ` +
      `group by ${list(keyColumns)} having count(*) > 1 order by ${list(keyColumns)} limit 1`;
    const { rows: [found] } = await query(repeats(relation));
    const cursor = by === undefined ? undefined : findColumn(columns, by);
    if (found) {
      if (!cursor) throw repeatsKey(origin, keyText(found), {});
      if (!await holdsVersions(options, this.reader)) throw repeatsKey(origin, keyText(found), options);
      const rank = `rank() over (partition by ${list(keyColumns)} order by ${list([cursor])} desc nulls last)`;
      const latest = `(select * from ${relation} as t where true qualify ${rank} = 1)`;
      const { rows: [tie] } = await query(
        repeats(`(select ${named(keyColumns)} from ${latest} as t group by ${list(columns)})`),
      );
      if (tie) throw repeatsKey(origin, `${keyText(tie)} and the same ${cursor.name}`, {});
    }
    if (options.versions || !(found || this.#repeated)) return;
    const lost = Number(found?._headrace_lost);
    const rows = found ? `${lost} ${lost === 1 ? "row repeats" : "rows repeat"}` : "some rows repeat";
    context.warn(
      `${rows} the key (${key.join(", ")}), as with ${this.#repeated ?? keyText(found)}; of each key, only ` +
        `the row with the highest ${options.cursor} is kept. ` +
        "Set versions: true if that is meant, or else correct key",
    );
  }
}

function keyText({ _headrace_lost, ...key }: Row): string {
  return Object.entries(key).map(([name, value]) => `${name} = ${JSON.stringify(value)}`).join(", ");
}
