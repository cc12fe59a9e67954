import { durationText } from "../engine/base/duration.ts";
import type { RunEvent, RunListener } from "../engine/state/run_report.ts";
import { statusText, workText } from "./results.ts";
import { hanging } from "./tables.ts";
import { bytesText, forStream, grouped, note, paint, writeRaw } from "./terminal.ts";

interface Active {
  since: number;
  /** When its progress was last printed as a line. */
  told: number;
  progress?: Extract<RunEvent, { kind: "progress" }>;
}

const FRAME_MS = 100;
const PLAIN_PROGRESS_MS = 2000;
const MOST_LINES = 8;
const BAR = 20;

/** Shows a run on standard error: what is running, redrawn in place, on a terminal, and plain lines elsewhere. */
export class Progress implements Disposable {
  readonly #active = new Map<string, Active>();
  readonly #live = Deno.stderr.isTerminal() && Deno.env.get("TERM") !== "dumb";
  readonly #timer = this.#live ? setInterval(() => this.#draw(), FRAME_MS) : undefined;
  #drawn = 0;
  #nameWidth = 0;
  #total = 0;
  #finished = 0;

  /** `quiet` leaves no line for an asset that has finished. */
  constructor(private readonly options: { quiet?: boolean } = {}) {}

  readonly listen: RunListener = (event) => {
    if (event.kind === "run started") {
      this.#total = event.assets.length;
      this.#nameWidth = Math.min(40, event.assets.reduce((widest, name) => Math.max(widest, name.length), 0));
    } else if (event.kind === "asset started") {
      this.#active.set(event.asset, { since: performance.now(), told: performance.now() });
    } else if (event.kind === "progress") this.#advance(event);
    else if (event.kind === "log") {
      const prefix = event.level === "info" ? "" : `${paint("yellow", "warning:")} `;
      this.#line(`${prefix}${event.asset ? `${event.asset}: ` : ""}${event.message}`);
    } else if (event.kind === "asset finished") {
      const { name, status, error } = event.result;
      this.#active.delete(name);
      this.#finished++;
      if (this.options.quiet || status === "fresh" || status === "unconfigured") return;
      const detail = [
        status !== "failed" || event.result.rows > 0 ? workText(event.result) : "",
        status === "blocked" && error,
      ];
      const padding = " ".repeat("unchanged".length - status.length);
      const head = `${statusText(status)}${padding}  ${name.padEnd(this.#nameWidth)}  `;
      this.#line(hanging(head, detail.filter(Boolean).join("; ")));
    }
  };

  [Symbol.dispose](): void {
    clearInterval(this.#timer);
    this.#erase();
  }

  #advance(event: NonNullable<Active["progress"]>): void {
    const active = this.#active.get(event.asset);
    if (!active) return;
    active.progress = event;
    const committed = event.unit === "partitions" && performance.now() - active.told > FRAME_MS;
    if (this.#live || (!committed && performance.now() - active.told < PLAIN_PROGRESS_MS)) return;
    active.told = performance.now();
    note(`${event.asset}: ${amountText(event)}`);
  }

  #line(text: string): void {
    this.#erase();
    note(text);
  }

  #erase(): void {
    if (this.#drawn > 0) writeRaw(Deno.stderr, `\x1b[${this.#drawn}A\x1b[J`);
    this.#drawn = 0;
  }

  #draw(): void {
    const lines = [...this.#active].slice(0, MOST_LINES).map(([name, { since, progress }]) => {
      const filled = progress?.total ? Math.round(BAR * Math.min(1, progress.done / progress.total)) : undefined;
      const bar = filled === undefined ? "" : `[${"#".repeat(filled)}${"-".repeat(BAR - filled)}] `;
      const amount = progress ? `${bar}${amountText(progress)}  ` : "";
      return `running    ${name.padEnd(this.#nameWidth)}  ${amount}${durationText(performance.now() - since)}`;
    });
    if (lines.length > 0) lines.push(`${this.#finished} of ${this.#total} assets done`);
    // A line that wrapped could not be erased by counting lines.
    const width = (Deno.consoleSize().columns || 80) - 1;
    this.#erase();
    writeRaw(
      Deno.stderr,
      forStream(Deno.stderr, lines.map((line) => `${paint("cyan", line.slice(0, width))}\n`).join("")),
    );
    this.#drawn = lines.length;
  }
}

function amountText({ done, total, unit }: { done: number; total?: number; unit: string }): string {
  const text = unit === "bytes" ? bytesText : grouped;
  return `${text(done)}${total === undefined ? "" : ` of ${text(total)}`}${unit === "bytes" ? "" : ` ${unit}`}`;
}
