import { inspect } from "node:util";
import { HeadraceError, redact } from "../../engine/base/errors.ts";
import { didYouMean } from "../../engine/base/suggest.ts";
import { type LoadContext, REJECT_COLUMNS } from "../../engine/graph/connector.ts";
import { projected } from "../../engine/sql/predicates.ts";
import type { LocalTable } from "../../engine/warehouse/local_staging.ts";
import type { TableRules } from "../kit/sync/synced_table.ts";
import { forColumn, type InferredField, type InferredFields, jsonText, plain, Unloadable } from "./inference.ts";

/** Rows that need no key lookup leave memory in chunks of this many. */
const CHUNK_ROWS = 50_000;
const MOST_FIELDS = 2000;

type Fields = Map<string, unknown>;

/** What has been yielded since the last commit. In a merge, only the last thing said of each key counts. */
export class PendingRows {
  #rows = new Map<string | number, Fields>();
  #deleted = new Map<string, Fields>();
  #rejects: object[] = [];
  #chunks: LocalTable[] = [];
  readonly #nulled = new Map<string, number>();
  readonly #key: string[];
  /** How many rows and deletes have been added. */
  size = 0;

  /** `hasColumn` chooses the fields that are loaded. */
  constructor(
    private readonly rules: TableRules,
    private readonly context: LoadContext,
    private readonly fields: InferredFields,
    private readonly hasColumn: (field: InferredField) => boolean,
  ) {
    this.#key = rules.options.mode === "merge" ? rules.options.key! : [];
  }

  add(row: unknown): void {
    const values = this.#accepted(row, Object.keys(requireObject(row)));
    if (!values) return;
    const key = this.#key.length > 0 ? this.#keyText(values) : undefined;
    if (key) this.#deleted.delete(key);
    this.#rows.set(key ?? this.size, values);
  }

  delete(row: unknown): void {
    const values = this.#accepted(requireObject(row), this.#key);
    if (!values) return;
    this.#rows.delete(this.#keyText(values));
    this.#deleted.set(this.#keyText(values), values);
  }

  async spill(): Promise<void> {
    if (this.#key.length > 0 || this.#rows.size < CHUNK_ROWS) return;
    this.#chunks.push(await this.#stage(this.#rows.values(), this.#loadedFields()));
    this.#rows.clear();
  }

  /** Stages all that is pending, with the columns as they are now known. `rows` is undefined while none is. */
  async stage(): Promise<{ rows?: LocalTable; deleted?: LocalTable; rejects?: LocalTable }> {
    const { localStaging, warn } = this.context;
    for (const [name, count] of this.#nulled) {
      warn(`${count} ${count === 1 ? "value" : "values"} that "${name}" cannot hold became NULL`);
    }
    const fields = this.#loadedFields();
    const key = fields.filter(({ name }) => this.#key.includes(name));
    return {
      rows: fields.length > 0 ? await this.#joined(await this.#stage(this.#rows.values(), fields)) : undefined,
      deleted: this.#deleted.size > 0 ? await this.#stage(this.#deleted.values(), key) : undefined,
      rejects: this.#rejects.length > 0 ? await localStaging.stageRows(REJECT_COLUMNS, this.#rejects) : undefined,
    };
  }

  #loadedFields(): InferredField[] {
    const fields = this.fields.all.filter(this.hasColumn);
    if (fields.length <= MOST_FIELDS) return fields;
    throw new HeadraceError(`the rows have ${fields.length} different fields, and ${MOST_FIELDS} is the most`, {
      fix: "put the fields that vary in one object, which is loaded as json",
    });
  }

  #stage(rows: Iterable<Fields>, fields: InferredField[]): Promise<LocalTable> {
    const columns = fields.map((field) => this.fields.columnOf(field));
    const staged = (row: Fields): object =>
      Object.fromEntries(columns.map(({ name, type }, index) => [name, forColumn(row.get(fields[index].name), type)]));
    return this.context.localStaging.stageRows(columns, Iterator.from(rows).map(staged));
  }

  async #joined(last: LocalTable): Promise<LocalTable> {
    if (this.#chunks.length === 0) return last;
    const { localStaging } = this.context;
    const parts = [...this.#chunks, last];
    const selects = parts.map(({ relation, columns }) =>
      `select * from ${projected(localStaging.dialect, relation, columns, last.columns)} as t`
    );
    const all = await localStaging.stage(selects.join(" union all "), { large: parts.length > 10 });
    for (const part of parts) await localStaging.discard(part);
    return all;
  }

  /** The row's values, or undefined if it was rejected. */
  #accepted(row: unknown, names: string[]): Fields | undefined {
    this.size++;
    const { invalid, transform = {} } = this.rules.options;
    const values: Fields = new Map();
    let reason: string | undefined;
    for (const name of names) {
      try {
        values.set(name, transform[name]?.drop ? droppedValue((row as never)[name]) : plain((row as never)[name]));
      } catch (error) {
        if (!(error instanceof Unloadable)) throw error;
        values.set(name, null);
        if (invalid === "null") this.#nulled.set(name, (this.#nulled.get(name) ?? 0) + 1);
        else reason ??= `"${name}" has ${error.message}`;
      }
    }
    const absent = this.#key.find((name) => (values.get(name) ?? null) === null);
    if (absent && !(absent in (row as object)) && !this.fields.all.some(({ name }) => name === absent)) {
      const fields = Object.keys(row as object);
      throw new HeadraceError(`key names "${absent}", which the first row does not have`, {
        fix: didYouMean(absent, fields) ?? `its fields are ${fields.join(", ")}`,
      });
    }
    if (absent) reason ??= `the key "${absent}" is missing`;
    if (reason) return void this.#reject(values, reason);
    for (const [name, value] of values) this.fields.observe(name, value);
    return values;
  }

  #reject(values: Fields, reason: string): void {
    const { options: { transform = {} }, origin } = this.rules;
    const shown = [...values].filter(([name]) => !transform[name]?.drop && !transform[name]?.hash);
    const text = redact(jsonText(Object.fromEntries(shown)));
    this.#rejects.push({ file: origin, line: null, reason: reason.toWellFormed(), text });
  }

  #keyText(values: Fields): string {
    const ids = this.#key.map((name) => values.get(name));
    return jsonText(ids.map((id) => typeof id === "bigint" || Number.isSafeInteger(id) ? String(id) : id));
  }
}

/** A dropped field may feed a computed column, but is no reason to reject its row. */
function droppedValue(value: unknown): unknown {
  try {
    return plain(value);
  } catch {
    return null;
  }
}

function requireObject(row: unknown): object {
  if (typeof row === "object" && row !== null && !Array.isArray(row) && !(Symbol.toStringTag in row)) return row;
  throw new HeadraceError(`read yielded ${inspect(row, { depth: 0 }).slice(0, 100)} as a row`, {
    fix: "give one object a row, keyed by column, such as { id: 1 }",
  });
}
