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

  constructor(private readonly unit: string, private readonly maxRejects: number | undefined) {}

  add(good: number, rejects: RawRecord[]): void {
    this.#good += good;
    this.#bad += rejects.length;
    this.#first ??= rejects[0];
    // A limit on the number of lines can be enforced at once; a limit on their share must wait for the end.
    if (Number.isInteger(this.maxRejects)) this.#judge();
  }

  /** Call at the end of the file. Returns a warning if any line was rejected. */
  finish(): string | undefined {
    this.#judge();
    const { line, fault } = this.#first ?? {};
    if (this.#bad === 1) return `${this.unit}: line ${line} is rejected: ${fault}`;
    return fault && `${this.unit}: ${counted(this.#bad, "line")} are rejected; the first is line ${line}: ${fault}`;
  }

  #judge(): void {
    const { maxRejects } = this;
    const lines = this.#good + this.#bad;
    const allowed = maxRejects === undefined
      ? Math.max(DEFAULT_SHARE * lines, Math.min(DEFAULT_LINES, lines / 2))
      : maxRejects * (maxRejects < 1 ? lines : 1);
    if (this.#bad <= allowed) return;
    throw fileError(
      this.unit,
      this.#first!.line,
      `${this.#bad} of ${counted(lines, "line")} cannot be read, which is past maxRejects (${
        maxRejects ?? DEFAULT_SHARE
      }), so nothing was loaded; the first: ${this.#first!.fault}`,
      'mend the file or the options, or raise "maxRejects" to load the other lines',
    );
  }
}
