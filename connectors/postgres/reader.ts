import { digest } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { LoadContext, SourceContext } from "../../engine/graph/connector.ts";
import { scanKey } from "../kit/sync/key_check.ts";
import { modeOf, noKey } from "../kit/sync/options.ts";
import { checksumsFrom, ChecksumSql } from "../kit/sync/reconcile/checksum_sql.ts";
import type { Page, Reader, ReadRequest, ReadSettings, SourceChecksums, Watermark } from "../kit/sync/source.ts";
import { Connection, literal } from "./connection.ts";
import { copyRows } from "./copy.ts";
import { Cursor } from "./cursor.ts";
import { Encoding } from "./encoding.ts";
import type { PostgresOptions } from "./options.ts";
import { portableText, transformedText } from "./portable_text.ts";
import { describe, type Field, reference, type Relation } from "./relation.ts";
import { type Transfer, transferOf, zoneAlias } from "./types.ts";
import { parseUrl } from "./url.ts";

export async function openReader(
  options: PostgresOptions,
  context: LoadContext,
  settings: ReadSettings,
): Promise<Reader> {
  await using cleanup = new AsyncDisposableStack();
  const connection = cleanup.use(await Connection.open(options.url, context));
  const { unused } = parseUrl(context.resolve(options.url));
  if (unused.length > 0) context.warn(`in url, ${unused.join(", ")} ${unused.length === 1 ? "has" : "have"} no effect`);
  const relation = await describe(connection, options, settings);
  requireSameRowIds(options, relation, settings);
  const encoding = await Encoding.of(connection);
  const cursor = relation.cursor && new Cursor(relation.cursor, relation, settings, options.timeZone);
  if (!cursor) await connection.renew(relation.lockable);
  const watermark = await cursor?.takeSnapshot(connection, context.signal);
  if (cursor?.risk) context.warn(cursor.risk);
  cleanup.move();
  return new PostgresReader(connection, relation, encoding, cursor, watermark, options, context, settings);
}

export async function diagnose(
  options: PostgresOptions,
  context: SourceContext,
  settings: Pick<ReadSettings, "cursor" | "key">,
): Promise<string> {
  await using connection = await Connection.open(options.url, context);
  const relation = await describe(connection, options, settings);
  const { fields, key } = relation;
  const [{ version }] = await connection.query(
    "select split_part(current_setting('server_version'), ' ', 1) as version",
  );
  const names = settings.key ?? key?.map(({ name }) => name);
  if (!names && modeOf(options) === "merge") throw noKey(options.table ?? "the query");
  if (modeOf(options) === "merge") await scanKey(relation.label, options, keyScan(connection, relation));
  return `PostgreSQL ${version}, ${connection.encrypted ? "over" : "without"} TLS; ${
    options.table ?? "the query"
  } has ` +
    `${fields.length} ${fields.length === 1 ? "column" : "columns"} and ${
      names ? `the key (${names.join(", ")})` : "no key"
    }`;
}

const FIXED_OFFSETS: Record<string, string> = { CET: "Etc/GMT-1", MET: "Etc/GMT-1", EET: "Etc/GMT-2", WET: "UTC" };

/**
 * Releases whose watermarks have no `type` read these zones as fixed offsets. A merge corrects such rows, but appended
 * ones would be added a second time.
 */
function requireSameRowIds(options: PostgresOptions, { fields }: Relation, { watermark }: ReadSettings): void {
  const offset = FIXED_OFFSETS[options.timeZone ?? ""];
  if (!offset || modeOf(options) !== "append" || !watermark || watermark.type) return;
  if (!fields.some(({ type }) => type === "timestamp")) return;
  throw new HeadraceError(`an earlier release appended these rows with no summer time in ${options.timeZone}`, {
    fix: `load them again with --full-refresh, or go on without summer time with timeZone: "${offset}"`,
  });
}

function keyScan(connection: Connection, relation: Relation): Pick<Reader, "repeatedKey" | "isDerived"> {
  const { key: own, namedKey: key = own, hasHeirs, isView, rows } = relation;
  const isDerived = (): boolean => hasHeirs || isView;
  if (!key || (!hasHeirs && own?.every((field) => key.includes(field)))) return { isDerived };
  // By their texts, since some types that can be loaded, such as json, cannot be grouped.
  const groups = key.map((field) => /^(int\d|uuid)$/.test(field.type) ? reference(field) : `${reference(field)}::text`);
  const repeatedKey = async (): Promise<string | undefined> => {
    const [row] = await connection.query(`select ${groups} ${rows()} group by ${groups} having count(*) > 1 limit 1`);
    return row && Object.entries(row).map(([name, value]) => `${name} = ${value}`).join(", ") +
        (hasHeirs ? " in the tables that inherit from it" : "");
  };
  return { isDerived, repeatedKey };
}

class PostgresReader implements Reader {
  readonly key?: string[];
  readonly repeatedKey: Reader["repeatedKey"];
  readonly isDerived: Reader["isDerived"];
  readonly snapshot = true;
  readonly restart?: string;
  readonly restartIsPrecaution?: boolean;
  readonly shape: string;
  readonly #fields: Field[];
  readonly #checksumSql: ChecksumSql;
  /** The arrays that were found to need `json`. */
  readonly #jsonArrays = new Set<Field>();

  constructor(
    private readonly connection: Connection,
    private readonly relation: Relation,
    private readonly encoding: Encoding,
    private readonly cursor: Cursor | undefined,
    readonly watermark: Watermark | undefined,
    private readonly options: PostgresOptions,
    private readonly context: LoadContext,
    private readonly settings: ReadSettings,
  ) {
    this.key = relation.key?.map(({ column }) => column);
    ({ repeatedKey: this.repeatedKey, isDerived: this.isDerived } = keyScan(connection, relation));
    this.restart = cursor?.restart;
    this.restartIsPrecaution = cursor?.restartIsPrecaution;
    // A table that already holds money as text, with its currency sign, goes on doing so.
    this.#fields = relation.fields.map((field) => {
      const isText = settings.storedType(field.column)?.startsWith("string") || settings.asText.includes(field.column);
      return field.type === "money" && isText ? { ...field, typmod: -1 } : field;
    });
    const [definition, ...policies] = relation.definition;
    const hasZonedTimes = relation.fields.some(({ type }) => type === "timestamp");
    const alias = hasZonedTimes ? zoneAlias(options.timeZone) : undefined;
    this.shape = digest([
      definition,
      this.#fields.map(({ isText: _, ...field }) => field),
      ...policies,
      ...alias ? [alias] : [],
    ]);
    for (const field of this.#fields) {
      if (field.array && settings.storedType(field.column) === "json") this.#jsonArrays.add(field);
    }
    const number = (hex: string): string => `('x' || ${hex})::bit(60)::bigint`;
    this.#checksumSql = new ChecksumSql(
      { md5: (text) => encoding.md5(text), number },
      ({ field: name, column, steps }) => {
        const field = this.#fields.find((field) => field.column === name)!;
        const transfer = this.#transfer(field);
        return steps
          ? transformedText(transfer, steps, column.type, encoding)
          : portableText(field, transfer, column.type);
      },
    );
  }

  renewSnapshot(): Promise<void> {
    return this.connection.renew(this.relation.lockable);
  }

  get checksums(): SourceChecksums {
    const sql = this.#checksumSql;
    return {
      columns: this.#fields.map(({ column }) => column),
      appliesSteps: true,
      obstacle(columns) {
        const column = sql.unhashable(columns);
        return column && `"${column.name}" is converted to ${column.type} here`;
      },
      of: async (request) => checksumsFrom(await this.connection.query(sql.select(request, this.#rows(request)))),
    };
  }

  #rows(request: ReadRequest): string {
    const rows = this.cursor?.rows(request) ?? this.relation.rows();
    return request.ranges ? `${rows} and ${this.#checksumSql.within(request.ranges)}` : rows;
  }

  async *read(request: ReadRequest): AsyncIterable<Page> {
    const { connection, relation, context, settings } = this;
    const { only, pages } = request;
    const fields = this.#fields.filter(({ column }) => !only || only.includes(column));
    const rows = this.#rows(request);
    const transfers = await this.#transfers(fields, rows);
    const copy = (rows: string): Promise<Page> =>
      copyRows(
        connection,
        { transfers, rows, naming: settings.key ?? this.key ?? [], invalid: settings.invalid },
        context,
      );
    if (!pages || !relation.key) return yield await copy(rows);

    // Each page is a range of the key's index, so no page scans the rows of another.
    const key = relation.key.map(reference).join(", ");
    const compared = (operator: string, values: string[] | undefined): string =>
      values ? ` and (${key}) ${operator} (${values.map(literal).join(", ")})` : "";
    for (let after = pages.after as string[] | undefined, read = 0;;) {
      const size = pages.size(read);
      const rest = rows + compared(">", after);
      const [last, beyond] = await connection.query(`select ${key} ${rest} order by ${key} offset ${size - 1} limit 2`);
      const next = beyond && relation.key.map(({ name }) => last[name]!);
      yield { ...await copy(rest + compared("<=", next)), next };
      if (!next) return;
      [after, read] = [next, read + size];
    }
  }

  async #transfers(fields: Field[], rows: string): Promise<Transfer[]> {
    const { context } = this;
    const arrays = fields.filter((field) => field.array && !this.#jsonArrays.has(field));
    if (arrays.length > 0) {
      // Only the values show whether an array has several dimensions, or NULL items that the warehouse cannot hold.
      const tests = arrays.map(reference).map((array, index) => {
        const holes = context.warehouse.capabilities.nullsInLists
          ? ""
          : ` or exists (select from unnest(${array}::text::text[]) as item where item is null)`;
        return `bool_or(array_ndims(${array}) > 1${holes}) as a${index}`;
      });
      const [found] = await this.connection.query(`select ${tests.join(", ")} ${rows}`);
      arrays.forEach((field, index) => found[`a${index}`] === "t" && this.#jsonArrays.add(field));
    }
    return fields.map((field) => this.encoding.guarded(this.#transfer(field)));
  }

  #transfer(field: Field): Transfer {
    const isPrinted = field.type === "money" && field.typmod < 0;
    return transferOf(this.context.localStaging.dialect, isPrinted ? { ...field, type: "text" } : field, {
      timeZone: this.options.timeZone,
      asText: this.settings.asText.includes(field.column),
      asJson: this.#jsonArrays.has(field),
    });
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.connection[Symbol.asyncDispose]();
  }
}
