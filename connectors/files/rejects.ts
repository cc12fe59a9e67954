import { fileError, type RawRecord } from "./formats/data_file.ts";
import { counted } from "./inventory.ts";

const DEFAULT_SHARE = 0.05;
// By default this many bad lines are always allowed, so that one does not fail a small file.
const DEFAULT_LINES = 5;

/** Counts one file's lines, and fails the load when too many are bad. */
export class RejectCount {
  #good = 0;
  #bad = 0;
  #first?: RawRecord;
  /** Comments, notes and totals, which count against no limit. */
  readonly #notData = new Map<string, { line: number; count: number }>();

  constructor(private readonly label: string, private readonly maxRejects: number | undefined) {}

  add(good: number, rejects: RawRecord[]): void {
    this.#good += good;
    for (const record of rejects) {
      if (record.isNotData) this.#notData.getOrInsert(record.fault!, { line: record.line, count: 0 }).count++;
      else [this.#bad, this.#first] = [this.#bad + 1, this.#first ?? record];
    }
    // A limit on the number of lines can be enforced at once; a limit on their share must wait for the end.
    if (Number.isInteger(this.maxRejects)) this.#judge();
  }

  /** Call at the end of the file. Returns warnings if any line was rejected. */
  finish(): string[] {
    this.#judge();
    const kinds = [...this.#notData].slice(0, 5).map(([reason, { line, count }]) =>
      `line ${line}${count > 1 ? ` and ${count - 1} more` : ""} (${reason})`
    );
    const notData = kinds.length > 0 && `${this.label}: rejected as not data: ${kinds.join(", ")}`;
    return [this.#faults(), notData].filter((warning) => typeof warning === "string");
  }

  #faults(): string | undefined {
    const { line, fault } = this.#first ?? {};
    if (this.#bad === 1) return `${this.label}: line ${line} is rejected: ${fault}`;
    return fault && `${this.label}: ${counted(this.#bad, "line")} are rejected; the first is line ${line}: ${fault}`;
  }

  #judge(): void {
    const { maxRejects } = this;
    const lines = this.#good + this.#bad;
    const allowed = maxRejects === undefined
      ? Math.max(DEFAULT_SHARE * lines, Math.min(DEFAULT_LINES, lines / 2))
      : maxRejects * (maxRejects < 1 ? lines : 1);
    if (this.#bad <= allowed) return;
    throw fileError(
      this.label,
      this.#first!.line,
      `${this.#bad} of ${counted(lines, "line")} cannot be read, which is past maxRejects (${
        maxRejects ?? DEFAULT_SHARE
      }), so nothing was loaded; the first: ${this.#first!.fault}`,
      'mend the file or the options, or raise "maxRejects" to load the other lines',
    );
  }
}
