import { z } from "zod";
import { HeadraceError } from "../../engine/base/errors.ts";
import { defineAssets, loadedAsset } from "../../engine/project/definition.ts";
import { commonOptions } from "../../engine/graph/options.ts";
import { Scheduler } from "../../engine/schedule/scheduler.ts";
import { TestProject } from "../support/project.ts";

export const [MINUTE, HOUR, DAY] = [60_000, 3_600_000, 86_400_000];
export const iso = (ms) => new Date(ms).toISOString().slice(0, 16);

/** A source that can only be polled, as an API can. Each poll loads `value`, and is noted in `polls`. */
export function polled(name, options = {}) {
  const source = { polls: [], value: 1, down: false, before: async (_context) => {}, definition: undefined };
  const connector = {
    kind: "polled",
    identity: options.code ?? null,
    origin: "a test",
    async load(context) {
      source.polls.push(iso(context.now()));
      await source.before(context);
      if (source.down) throw new HeadraceError("the service is down");
      await context.write({ data: { kind: "sql", sql: `select ${source.value} as n` }, apply: { mode: "replace" } });
    },
  };
  const { code: _, ...common } = options;
  source.definition = defineAssets("polled", z.strictObject(commonOptions), { name, ...common }, (parsed, context) => [
    loadedAsset(parsed, connector, context),
  ]);
  return source;
}

/** A project with a clock that the test sets, whose alerts go to a function unless `config` says otherwise. */
export class ScheduledProject extends TestProject {
  logs = [];
  alerts = [];

  constructor(start, definitions, files = {}, config = "") {
    const key = crypto.randomUUID();
    super({
      "headrace.config.ts": `import { env } from "headrace";
        export default { alerts: [(alert) => globalThis["${key}"].push(alert)], ${config} };`,
      ...files,
    }, { definitions: definitions.map((one) => one.definition ?? one) });
    globalThis[key] = this.alerts;
    this.at(start);
    this.now = () => this.time;
  }

  at(time) {
    this.time = typeof time === "string" ? Date.parse(`${time}Z`) : time;
    return this;
  }

  async scheduler(options = {}) {
    return new Scheduler(await this.load(), { now: this.now, log: (entry) => this.logs.push(entry), ...options });
  }

  /** A pass by a new scheduler, which knows only what the warehouse tells it. */
  async pass(options = {}) {
    const report = await (await this.scheduler(options)).pass();
    if (report.error) throw new Error(report.error);
    return { ...report, ran: report.assets.map(({ name }) => name).sort() };
  }

  /** The alerts since it was last asked. */
  told() {
    return this.alerts.splice(0).map(({ kind, asset, level }) => `${asset} ${kind} ${level}`);
  }
}

/** A webhook on the loopback interface. It keeps the requests that it accepts. */
export function webhook() {
  const hook = { status: 200, refuse: (_body) => false, received: [], refused: 0 };
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const text = await request.text();
    const body = text ? JSON.parse(text) : undefined;
    const status = hook.refuse(body) ? 400 : hook.status;
    if (status === 200) hook.received.push({ path: new URL(request.url).pathname, method: request.method, body });
    else hook.refused++;
    return new Response("", { status, headers: { location: "/elsewhere" } });
  });
  return Object.assign(hook, {
    url: `http://127.0.0.1:${server.addr.port}`,
    bodies: (path) => hook.received.filter((one) => one.path === path).map(({ body }) => body),
    [Symbol.asyncDispose]: () => server.shutdown(),
  });
}

export async function until(condition, what = () => String(condition)) {
  for (const start = Date.now(); Date.now() - start < 60_000; await new Promise((wake) => setTimeout(wake, 25))) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`gave up waiting for: ${what()}`);
}

export const eventsOptions = {
  name: "events",
  path: "landing/*.csv",
  columns: { id: "string", ts: "timestamp" },
  partitionBy: { field: "ts" },
};

export const DAILY = `{{ config(partition_by={'field': 'day'}) }}
  select cast(ts as date) as day, count(*) as n from {{ ref('events') }} group by 1`;

/** A file with this many rows at each UTC time. */
export function csv(counts) {
  const rows = Object.entries(counts).flatMap(([time, count]) =>
    Array.from({ length: count }, (_, n) => `${time}-${n},${time.length > 10 ? time : `${time}T12:00`}:00Z\n`)
  );
  return `id,ts\n${rows.join("")}`;
}
