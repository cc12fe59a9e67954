import { durationText } from "../base/duration.ts";
import { type AssetResult, checkFailureText, type RunEvent, RunListener } from "../state/run_report.ts";
import type { Session } from "../run/session.ts";
import { listKeys } from "../table/partitions.ts";
import type { Log } from "./log.ts";

/** Records a pass in the journal and the log, starting at its first real work, so that an idle pass records nothing. */
export class Recorder {
  /** The steps that did something. */
  readonly results: AssetResult[] = [];
  /** The pass's id in the journal, once it is there. */
  run: string | null = null;

  constructor(private readonly session: Session, private readonly log: Log) {}

  readonly listen: RunListener = (event) => {
    const { run } = event;
    if (event.kind === "asset started") this.#record(event);
    else if (event.kind === "log" && event.asset) {
      this.#record(event);
      this.log({ level: event.level, event: "log", run, asset: event.asset, message: event.message });
    } else if (event.kind === "asset finished" && didWork(event.result)) {
      this.#record(event);
      this.results.push(event.result);
      this.#logStep(run, event.result);
    } else if (event.kind === "run finished" && this.run) {
      this.#record({ ...event, report: { ...event.report, ok: this.results.every((one) => one.status !== "failed") } });
    }
  };

  #record(event: RunEvent): void {
    const { journal, now } = this.session;
    if (!this.run) journal.record({ kind: "run started", run: event.run, assets: [] }, now(), "schedule");
    this.run = event.run;
    journal.record(event, now(), "schedule");
  }

  #logStep(run: string, result: AssetResult): void {
    const { name, status, partitions, rows, cause, error, durationMs, bytesBilled } = result;
    const warned = result.checks.filter((check) => check.status === "warned").map(checkFailureText);
    const where = partitions.length > 0 ? ` in ${listKeys(partitions)}` : "";
    const work = `${rows} ${rows === 1 ? "row" : "rows"}${where}, ${durationText(durationMs)}`;
    this.log({
      level: status === "failed" ? "error" : warned.length > 0 || error ? "warn" : "info",
      event: "asset",
      asset: name,
      message: `${status}: ${[cause && work, error, ...warned].filter(Boolean).join("; ")}`,
      ...{ run, status, cause, partitions, rows, durationMs, bytesBilled },
    });
  }
}

/** A step whose only news is an unchanged quarantine is not recorded. */
function didWork(result: AssetResult): boolean {
  return result.cause !== null || result.stepError !== null;
}
