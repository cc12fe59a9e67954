import { HeadraceError } from "../../../engine/base/errors.ts";
import type { LoadContext } from "../../../engine/graph/connector.ts";
import { type ColumnType, findColumn } from "../../../engine/table/columns.ts";
import type { StageSource } from "../../../engine/warehouse/warehouse.ts";
import type { LocalTable } from "../../../engine/warehouse/local_staging.ts";
import { mapRows } from "./map.ts";
import type { TableRules } from "./synced_table.ts";
import { DELETED_COLUMN, ROW_ID_COLUMN, SOURCE_COLUMN } from "../column_names.ts";
import { modeOf } from "./options.ts";
import type { Page } from "./source.ts";
import { projectionOf } from "./transform.ts";

export interface Prepared {
  data: StageSource;
  rejects?: LocalTable;
}

/** Turns what a source gives into the table's rows: transformed, mapped, and with the columns that a sync adds. */
export class RowPreparer {
  readonly #transforms: boolean;
  /** Appended rows have no key, so each gets an id that is the same whenever it is read. */
  readonly numbersRows: boolean;
  /** How many rows `map` has left out. */
  skipped = 0;

  constructor(
    private readonly synced: TableRules,
    private readonly context: LoadContext,
    private readonly label?: string,
  ) {
    const { options } = synced;
    this.#transforms = Boolean(options.transform || options.columns || options.map);
    this.numbersRows = modeOf(options) === "append" && options.cursor !== undefined;
  }

  /** Whether the rows must pass through local staging. */
  get local(): boolean {
    return this.#transforms || this.numbersRows;
  }

  /** The source's columns that the user wants as text. */
  get asText(): string[] {
    const { declared, options: { transform = {} } } = this.synced;
    const text = declared.filter(({ type }) => type === "string").flatMap(({ name }) => this.synced.fieldsOf(name));
    return [...text, ...Object.keys(transform).filter((name) => transform[name].cast === "string")];
  }

  /** The table's name for a source column. Undefined if a transform changes or drops its values. */
  untouchedName(column: string): string | undefined {
    const { rename = column, ...steps } = this.synced.options.transform?.[column] ?? {};
    return Object.keys(steps).length === 0 ? rename : undefined;
  }

  storedType(column: string): ColumnType | undefined {
    const { rename = column } = this.synced.options.transform?.[column] ?? {};
    return findColumn(this.context.columns ?? [], rename)?.type;
  }

  /** What the source's key columns are called in the table. */
  keyNames(key: readonly string[]): string[] {
    const { options: { transform }, declared } = this.synced;
    return key.map((column) => {
      const { drop, compute, rename = column } = transform?.[column] ?? {};
      if (!drop && !compute) return findColumn(declared, rename)?.name ?? rename;
      throw new HeadraceError(`"${column}" is part of the key, so it cannot be ${drop ? "dropped" : "computed"}`, {
        fix: "hash it instead, or name another key",
      });
    });
  }

  /** `key` uses the table's column names, not the source's. */
  async rows({ data, large }: Page, key: readonly string[]): Promise<Prepared> {
    if (data.kind !== "local" || !this.local) return { data: await this.#withOwnColumns(data, large, true) };
    const { localStaging } = this.context;
    const { options: { transform = {}, map }, declared, origin } = this.synced;
    let table = this.numbersRows ? await this.#restage(data, this.#numbered(data), large) : data;
    if (!this.#transforms) return { data: await this.#withOwnColumns(table, large, true) };

    const source = table;
    const { select, rejectReason, text } = await projectionOf(source, transform, declared, this.context, false);
    const rows = `from ${source.relation} as t`;
    const failures = [
      `select ${rejectReason ?? "null"} as reason, ${text} as text ${rows} where (${
        rejectReason ?? "null"
      }) is not null`,
    ];
    table = await localStaging.stage(`select ${select} ${rows} where (${rejectReason ?? "null"}) is null`, { large });
    if (map) {
      const mapped = await mapRows(table, map, key, this.context);
      await localStaging.discard(table);
      table = mapped.data;
      this.skipped += mapped.skipped;
      failures.push(mapped.failures);
    }
    const rejects = await localStaging.stage(
      `select ${localStaging.dialect.literal(this.label ?? origin)} as file, cast(null as bigint) as line, ` +
        `cast(reason as varchar) as reason, text from (${failures.join(" union all ")})`,
    );
    await localStaging.discard(source);
    return { data: await this.#withOwnColumns(table, large, true), rejects };
  }

  /** Like `rows`, for a page that has only the key columns. */
  async keys({ data, large }: Page): Promise<StageSource> {
    if (data.kind !== "local" || !this.#transforms) return await this.#withOwnColumns(data, large, false);
    const { options: { transform = {} }, declared } = this.synced;
    const { select, rejectReason = "null" } = await projectionOf(data, transform, declared, this.context, true);
    const keys = await this.#restage(
      data,
      `select ${select} from ${data.relation} as t where (${rejectReason}) is null`,
      large,
    );
    return await this.#withOwnColumns(keys, large, false);
  }

  /**
   * Gives each row an id made of its hash and its number among identical rows. The numbering is stable because
   * identical rows share a cursor value, and so are always read together.
   */
  #numbered(table: LocalTable): string {
    const { dialect: { quote, literal } } = this.context.localStaging;
    refuseClash(table, ROW_ID_COLUMN);
    // Dropped and hashed columns are left out, since the id could be used to guess them. NULLs are left out so that
    // adding a column changes no id.
    const { transform } = this.synced.options;
    const values = table.columns.map(({ name }) => name).sort()
      .filter((name) => !transform?.[name]?.drop && !transform?.[name]?.hash)
      .map((name) => `${literal(name)} || to_json(cast(t.${quote(name)} as varchar))`);
    const content = `md5(concat_ws(',', '', ${values.join(", ")}))`;
    return `select t.*, ${content} || '-' || row_number() over (partition by ${content}) as ${ROW_ID_COLUMN} ` +
      `from ${table.relation} as t`;
  }

  async #withOwnColumns(data: StageSource, large: boolean | undefined, wholeRows: boolean): Promise<StageSource> {
    const marks = wholeRows && this.synced.options.deletes === "mark";
    const { localStaging, warehouse } = this.context;
    const timestamp = (data.kind === "local" ? localStaging.dialect : warehouse).typeName({ type: "timestamp" });
    // A label is an asset's name, which needs no escaping in any dialect.
    const added = Object.entries({
      ...this.label && { [SOURCE_COLUMN]: `'${this.label}'` },
      ...marks && { [DELETED_COLUMN]: `cast(null as ${timestamp})` },
    });
    if (added.length === 0) return data;
    const list = `select t.*, ${added.map(([name, value]) => `${value} as ${name}`).join(", ")}`;
    if (data.kind === "sql") return { ...data, sql: `${list} from (${data.sql}\n) as t` };
    if (data.kind !== "local") throw new HeadraceError("a synced source must give a table or a query");
    for (const [name] of added) refuseClash(data, name);
    return await this.#restage(data, `${list} from ${data.relation} as t`, large);
  }

  async #restage(table: LocalTable, select: string, large: boolean | undefined): Promise<LocalTable> {
    const staged = await this.context.localStaging.stage(select, { large });
    await this.context.localStaging.discard(table);
    return staged;
  }
}

function refuseClash(table: LocalTable, name: string): void {
  if (!findColumn(table.columns, name)) return;
  throw new HeadraceError(`the source has a column "${name}", and the sync needs that name for one of its own`, {
    fix: "rename it, or leave it out of what is read",
  });
}
