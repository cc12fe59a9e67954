import type { Json } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import { type Column, elementOf } from "../../engine/table/columns.ts";
import { quote, stringLiteral } from "../../clients/bigquery/quoting.ts";
import { typeName } from "../../clients/bigquery/schema.ts";
import type { ReadRequest, ReadSettings, Watermark } from "../kit/sync/source.ts";
import { earliestIsoText, isIsoText, ISO_TEXT } from "../kit/sync/text_cursor.ts";
import type { Access } from "./access.ts";

const TIMES = ["timestamp", "datetime", "date"];
/** A local time in an unknown zone may be this far behind UTC. */
const WESTMOST_MS = 12 * 3_600_000;

/** A cursor column. All bounds on it are constants, so that a source that is partitioned by it is pruned. */
export class Cursor {
  readonly #value: string;
  readonly #isTime: boolean;
  /** The column is text, and some of it is ISO dates. */
  #isIsoText = false;
  /** Why the last watermark cannot be trusted, once `watermark` has found that. */
  restart?: string;

  constructor(private readonly column: Column, private readonly settings: ReadSettings) {
    this.#value = `t.${quote(column.name)}`;
    this.#isTime = TIMES.includes(column.type);
    if (elementOf(column.type) || ["json", "boolean", "bytes"].includes(column.type)) {
      throw new HeadraceError(`the cursor "${column.name}" is ${typeName(column)}`, {
        fix: "name a time, a number or a string that grows with each change",
      });
    }
    if (settings.lookback && !this.#isTime) throw this.#notATime("lookback");
  }

  /**
   * The highest value so far. Future values are ignored, because they would hide every change until that time.
   * `created` is when the table was made, if that is known.
   */
  async watermark(access: Access, rows: string, now: number, created: string | null): Promise<Watermark> {
    const { name, type } = this.column;
    const last = this.settings.watermark;
    if (created && last?.created && created !== last.created) this.restart = "the table was replaced";
    else if (last?.at && !this.#fits(last)) this.restart = `the type of "${name}" changed`;
    const before = this.restart ? null : last?.at ?? null;
    let at = await this.#highest(access, rows, now, before);
    const wasNoDate = this.#isIsoText && before !== null &&
      !(isIsoText(before) && before <= new Date(now).toISOString());
    // A counter that stands lower than before may have been reset, and new rows would then lie below the watermark.
    if (wasNoDate || (at === null && before !== null && !this.#isTime && !this.#isIsoText)) {
      this.restart = wasNoDate
        ? `the checkpoint of "${name}" was "${before}"`
        : `the highest "${name}" fell below ${before}`;
      at = await this.#highest(access, rows, now, null);
    } else at ??= before;
    return { at, type, created };
  }

  /** Watermarks of earlier releases do not say which type they have. */
  #fits({ at, type }: Watermark): boolean {
    return type ? type === this.column.type : this.column.type === "string" || this.#isTime === isIsoText(at);
  }

  /** The highest value from `start` on. */
  async #highest(access: Access, rows: string, now: number, start: string | null): Promise<string | null> {
    const [value, { type }] = [this.#value, this.column];
    const present = new Date(now - (type === "timestamp" ? 0 : WESTMOST_MS)).toISOString();
    const since = start === null ? "true" : `${value} >= ${this.#constant(start)}`;
    const bound = this.#isTime
      ? `${value} <= ${this.#constant(present)}`
      : type === "float64"
      ? `${value} < cast('inf' as float64)`
      : "true";
    const isDate = `regexp_contains(${value}, '${ISO_TEXT.pattern}')`;
    const sql = type === "string"
      ? `select max(if(${since}, ${value}, null)) as highest, countif(${isDate}) as dates, ` +
        `max(if(${isDate} and ${value} <= '${earliestIsoText(now)}', ${value}, null)) as latest from ${rows} as t`
      : `select max(${value}) as highest from ${rows} as t where ${since} and ${bound}`;
    const { rows: [{ highest, dates = 0, latest }] } = await access.query(sql);
    this.#isIsoText = Number(dates) > 0;
    const found = this.#isIsoText ? latest : highest;
    return found === null ? null : String(found);
  }

  /** A condition on the rows `t` that a request asks for. */
  condition({ since, from, strictly }: ReadRequest): string {
    const value = this.#value;
    if (!this.#isTime && this.column.type !== "string" && /^\d{4}-.*Z$/.test(String(from))) {
      throw this.#notATime("initialDays or --from");
    }
    if (strictly && since?.at) return `${value} > ${this.#constant(since.at)}`;
    const starts = [since?.at && this.#constant(since.at, this.settings.lookback), from && this.#constant(from)];
    const bounds = starts.filter(Boolean).map((start) => `${value} >= ${start}`);
    const undated = this.#isIsoText ? ` or not regexp_contains(${value}, '${ISO_TEXT.pattern}')` : "";
    return bounds.length === 0 ? "true" : `${bounds.join(" and ")} or ${value} is null${undated}`;
  }

  #constant(value: Json, earlierMs = 0): string {
    let text = String(value);
    if (this.#isTime) {
      const utc = text.length === 10 ? `${text}T00:00Z` : text.replace(/Z?$/, "Z");
      const instant = Temporal.Instant.from(utc).subtract({ milliseconds: earlierMs }).toString();
      text = instant.slice(0, { date: 10, datetime: -1 }[this.column.type as string]);
    }
    return `cast(${stringLiteral(text)} as ${typeName(this.column)})`;
  }

  #notATime(option: string): HeadraceError {
    return new HeadraceError(`${option} needs a cursor that is a date or a time, and "${this.column.name}" is not`);
  }
}
