import type { Json } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import { type Column, elementOf } from "../../engine/table/columns.ts";
import { quote, stringLiteral } from "../../clients/bigquery/quoting.ts";
import { typeName } from "../../clients/bigquery/schema.ts";
import type { ReadRequest, ReadSettings, Watermark } from "../kit/sync/source.ts";
import type { Access } from "./access.ts";

const TIMES = ["timestamp", "datetime", "date"];
/** A local time in an unknown zone may be this far behind UTC. */
const WESTMOST_MS = 12 * 3_600_000;

/** A cursor column. All bounds on it are constants, so that a source that is partitioned by it is pruned. */
export class Cursor {
  readonly #value: string;
  readonly #isTime: boolean;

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

  /** The highest value so far. Future values are ignored, because they would hide every change until that time. */
  async watermark(access: Access, rows: string, now: number): Promise<Watermark> {
    const before = this.settings.watermark?.at ?? null;
    const present = new Date(now - (this.column.type === "timestamp" ? 0 : WESTMOST_MS)).toISOString();
    const bounds = [
      ...before === null ? [] : [`${this.#value} >= ${this.#constant(before)}`],
      this.#isTime ? `${this.#value} <= ${this.#constant(present)}` : "true",
    ];
    const { rows: [{ highest }] } = await access.query(
      `select max(${this.#value}) as highest from ${rows} as t where ${bounds.join(" and ")}`,
    );
    return { at: highest === null ? before : String(highest) };
  }

  /** A condition on the rows `t` that a request asks for. */
  condition({ since, from }: ReadRequest): string {
    if (!this.#isTime && this.column.type !== "string" && /^\d{4}-.*Z$/.test(String(from))) {
      throw this.#notATime("initialDays or --from");
    }
    const starts = [since?.at && this.#constant(since.at, this.settings.lookback), from && this.#constant(from)];
    const bounds = starts.filter(Boolean).map((start) => `${this.#value} >= ${start}`);
    return bounds.length === 0 ? "true" : `${bounds.join(" and ")} or ${this.#value} is null`;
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
