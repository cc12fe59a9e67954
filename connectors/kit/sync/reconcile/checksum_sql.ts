import type { Column } from "../../../../engine/table/columns.ts";
import { delimited, type PortableHash } from "../../../../engine/warehouse/portable_hash.ts";
import type { ChecksumRequest, KeyRanges, MatchedColumn, RangeChecksums } from "../source.ts";

/** PostgreSQL takes at most 100 arguments, and DuckDB limits the depth of an expression. */
const ARGUMENTS = 50;

/** The SQL of range checksums, for a table or a source in any database that has a `PortableHash`. */
export class ChecksumSql {
  /** `textOf` gives the portable text of a column of the row `t`, if it has one. */
  constructor(
    private readonly hash: Pick<PortableHash, "md5" | "number">,
    private readonly textOf: (matched: MatchedColumn) => string | undefined,
  ) {}

  /** The first of these columns that cannot be hashed. */
  unhashable(columns: readonly MatchedColumn[]): Column | undefined {
    return columns.find((matched) => this.textOf(matched) === undefined)?.column;
  }

  /** A condition on the row `t`. */
  within(ranges: KeyRanges | undefined): string {
    if (!ranges) return "true";
    const { key, prefixes } = ranges;
    return `${this.#digits(key, prefixes[0].length)} in (${prefixes.map((prefix) => `'${prefix}'`).join(", ")})`;
  }

  /** `rows` is a FROM and a WHERE clause on `t`. */
  select({ key, values, digits }: ChecksumRequest, rows: string): string {
    const hashed = `select ${this.#digits(key, digits)} as prefix, ${this.#digits(values, 15)} as digest ${rows}`;
    return `select prefix, count(*) as n, sum(${this.hash.number("digest")}) as total from (${hashed}) as h ` +
      "group by prefix";
  }

  #digits(columns: readonly MatchedColumn[], count: number): string {
    const texts = columns.map((matched) => delimited(this.textOf(matched)!, matched.column));
    const groups = Map.groupBy(texts, (_, index) => Math.floor(index / ARGUMENTS));
    const text = [...groups.values()].map((group) => `concat(${group.join(", ")})`).join(" || ");
    return `substr(${this.hash.md5(text)}, 1, ${count})`;
  }
}

/** Reads the result of `ChecksumSql.select`. */
export function checksumsFrom(rows: readonly Record<string, unknown>[]): RangeChecksums {
  const whole = (total: unknown): string => String(total).replace(/\.0*$/, "");
  return new Map(rows.map(({ prefix, n, total }) => [String(prefix), { rows: Number(n), sum: whole(total) }]));
}
