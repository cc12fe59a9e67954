import type { WorkerMessage } from "./messages.ts";
import type { AssetHealth } from "./conditions.ts";
import type { PassReport } from "./scheduler.ts";

type Sample = [labels: string, value: number];

interface Totals {
  runs: number;
  failures: number;
  rows: number;
  seconds: number;
}

const LEAST_SILENCE_MS = 120_000;

/** Answers `/healthz` and `/metrics` from what workers report. It outlives them, so an edit resets no counter. */
export class Monitor {
  interval = 0;
  brokenEdit = false;
  readonly #totals = new Map<string, Totals>();
  #lastTickAt: number;
  #dead = false;
  #last?: PassReport;
  #completed?: PassReport & { at: number };
  #passes = 0;
  #failedPasses = 0;

  constructor(private readonly now: () => number = Date.now) {
    this.#lastTickAt = now();
  }

  receive(message: WorkerMessage): void {
    if (message.kind === "tick") [this.#lastTickAt, this.#dead] = [this.now(), false];
    else if (message.kind === "pass") {
      this.#last = message.report;
      this.#passes++;
      if (message.report.error) this.#failedPasses++;
      else this.#completed = { ...message.report, at: this.now() };
    } else if (message.kind === "log" && message.entry.event === "asset") {
      const { asset, status, rows, durationMs } = message.entry;
      const totals = this.#totals.get(asset!) ?? { runs: 0, failures: 0, rows: 0, seconds: 0 };
      totals.runs++;
      totals.failures += Number(status === "failed");
      totals.rows += Number(rows);
      totals.seconds += Number(durationMs) / 1000;
      this.#totals.set(asset!, totals);
    }
  }

  /** Whether the worker has missed three ticks, and been silent for this long. */
  isSilent(least = LEAST_SILENCE_MS): boolean {
    return this.now() - this.#lastTickAt > Math.max(3 * this.interval, least);
  }

  workerDied(): void {
    this.#dead = true;
  }

  readonly respond = (request: Request): Response => {
    const { pathname } = new URL(request.url);
    if (pathname === "/healthz") {
      const problem = this.#problem();
      return new Response(`${problem ?? "ok"}\n`, { status: problem ? 503 : 200 });
    }
    if (pathname !== "/metrics") return new Response("try /healthz or /metrics\n", { status: 404 });
    return new Response(this.#metrics(), { headers: { "content-type": "text/plain; version=0.0.4; charset=utf-8" } });
  };

  /** Failing assets do not make the scheduler unhealthy, since restarting it would not fix them. */
  #problem(): string | undefined {
    if (this.#dead) return "no worker is running";
    if (this.isSilent()) return "the worker does not answer";
    const stuck = this.#completed?.health.find((one) => one.stuck);
    if (stuck) return `${stuck.name} is stuck: it ${stuck.stuck!.text}`;
    return this.#last?.error ? "the last pass failed; see the log" : undefined;
  }

  #metrics(): string {
    const done = this.#completed;
    // An asset's name is snake_case, so it needs no escaping.
    const total = (key: keyof Totals): Sample[] =>
      [...this.#totals].map(([name, all]) => [`{asset="${name}"}`, all[key]]);
    const health = (value: (one: AssetHealth) => number | undefined): Sample[] =>
      (done?.health ?? []).flatMap((one): Sample[] =>
        value(one) === undefined ? [] : [[`{asset="${one.name}"}`, value(one)!]]
      );
    const single = (value: number | undefined): Sample[] => value === undefined ? [] : [["", value]];
    const lag = ({ freshness }: AssetHealth): number | undefined =>
      freshness?.asOf ? (this.now() - Date.parse(freshness.asOf)) / 1000 : undefined;
    const level = ({ freshness }: AssetHealth): number | undefined =>
      freshness ? ["ok", "warn", "error"].indexOf(freshness.level) : undefined;
    const families: [name: string, help: string, samples: Sample[]][] = [
      ["passes_total", "Passes that have ended.", single(this.#passes)],
      ["pass_failures_total", "Passes that could not use the warehouse.", single(this.#failedPasses)],
      ["last_pass_timestamp_seconds", "When the last complete pass ended.", single(done && done.at / 1000)],
      ["last_pass_duration_seconds", "How long it took.", single(done && done.durationMs / 1000)],
      ["definitions_broken", "1 while an edit does not load.", single(Number(this.brokenEdit))],
      ["alerts_undelivered", "Alerts that a destination has yet to accept.", single(done?.undelivered)],
      ["asset_runs_total", "Loads and builds.", total("runs")],
      ["asset_failures_total", "Loads and builds that failed, or that a check held back.", total("failures")],
      ["asset_rows_total", "Rows loaded or computed.", total("rows")],
      ["asset_duration_seconds_total", "Time spent in loads and builds.", total("seconds")],
      ["asset_failing", "1 while its last try has failed.", health((one) => Number(one.failure !== null))],
      ["asset_blocked", "1 while a check holds its data back.", health((one) => Number(one.blocked !== null))],
      [
        "asset_stuck_seconds",
        "How long it has run, while that is far past its usual time.",
        health((one) => one.stuck?.seconds),
      ],
      ["asset_lag_seconds", "The age that its freshness policy judges.", health(lag)],
      ["asset_freshness_level", "0 on time, 1 past warnAfter, 2 past errorAfter or a deadline.", health(level)],
    ];
    return families.flatMap(([name, help, samples]) => [
      `# HELP headrace_${name} ${help}\n`,
      `# TYPE headrace_${name} ${name.endsWith("_total") ? "counter" : "gauge"}\n`,
      ...samples.map(([labels, value]) => `headrace_${name}${labels} ${value}\n`),
    ]).join("");
  }
}
