import type { LoadContext, SourceContext } from "../../engine/graph/connector.ts";
import { findColumn } from "../../engine/table/columns.ts";
import { modeOf, noKey } from "../kit/sync/options.ts";
import type { Page, Reader, ReadRequest, ReadSettings, Watermark } from "../kit/sync/source.ts";
import { Connection, literal } from "./connection.ts";
import { copyRows } from "./copy.ts";
import { Cursor } from "./cursor.ts";
import type { PostgresOptions } from "./options.ts";
import { describe, type Field, reference, type Relation } from "./relation.ts";
import { type Transfer, transferOf } from "./types.ts";

export async function openReader(
  options: PostgresOptions,
  context: LoadContext,
  settings: ReadSettings,
): Promise<Reader> {
  await using cleanup = new AsyncDisposableStack();
  const connection = cleanup.use(await Connection.open(options.url, context));
  const relation = await describe(connection, options, settings);
  const cursor = relation.cursor && new Cursor(relation.cursor, relation, settings, options.timeZone);
  if (!cursor) await connection.renew(relation.lockable);
  const watermark = await cursor?.takeSnapshot(connection, context.signal);
  cleanup.move();
  return new PostgresReader(connection, relation, cursor, watermark, options, context, settings);
}

export async function diagnose(
  options: PostgresOptions,
  context: SourceContext,
  settings: Pick<ReadSettings, "cursor" | "key">,
): Promise<string> {
  await using connection = await Connection.open(options.url, context);
  const { fields, key, rows } = await describe(connection, options, settings);
  await connection.fieldsOf(`select ${fields.map(reference).join(", ")} ${rows()}`);
  const [{ version }] = await connection.query(
    "select split_part(current_setting('server_version'), ' ', 1) as version",
  );
  const names = settings.key ?? key?.map(({ name }) => name);
  if (!names && modeOf(options) === "merge") throw noKey(options.table ?? "the query");
  return `PostgreSQL ${version}, ${connection.encrypted ? "over" : "without"} TLS; ${
    options.table ?? "the query"
  } has ` +
    `${fields.length} ${fields.length === 1 ? "column" : "columns"} and ${
      names ? `the key (${names.join(", ")})` : "no key"
    }`;
}

class PostgresReader implements Reader {
  readonly key?: string[];
  readonly shape: string;
  /** The arrays that were found to need `json`. */
  readonly #jsonArrays = new Set<Field>();

  constructor(
    private readonly connection: Connection,
    private readonly relation: Relation,
    private readonly cursor: Cursor | undefined,
    readonly watermark: Watermark | undefined,
    private readonly options: PostgresOptions,
    private readonly context: LoadContext,
    private readonly settings: ReadSettings,
  ) {
    this.key = relation.key?.map(({ column }) => column);
    this.shape = relation.shape;
    for (const field of relation.fields) {
      if (field.array && findColumn(context.columns ?? [], field.column)?.type === "json") this.#jsonArrays.add(field);
    }
  }

  async *read(request: ReadRequest): AsyncIterable<Page> {
    const { connection, relation, context, settings } = this;
    const { only, pages } = request;
    const fields = relation.fields.filter(({ column }) => !only || only.includes(column));
    const rows = this.cursor?.rows(request) ?? relation.rows();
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
    const { context, settings, options: { timeZone } } = this;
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
    return fields.map((field) =>
      transferOf(context.localStaging.dialect, field, {
        timeZone,
        asText: settings.asText.includes(field.column),
        asJson: this.#jsonArrays.has(field),
      })
    );
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.connection[Symbol.asyncDispose]();
  }
}
