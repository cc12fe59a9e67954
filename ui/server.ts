import { type Context, Hono } from "hono";
import { bodyLimit } from "hono/body-limit";
import { z } from "zod";
import { describeError, messageOf, ProjectError, UsageError } from "../engine/base/errors.ts";
import type { ProjectOptions } from "../engine/project/project.ts";
import { parseOptions } from "../engine/base/validate.ts";
import { AGGREGATES, RUN_STATUSES, type RunRequest } from "./api.ts";
import { pageDocument } from "./document.ts";
import { guard, isLoopback, TOKEN_VARIABLE } from "./guard.ts";
import { Launcher } from "./launch.ts";
import { Reader } from "./reader.ts";

export interface ServerOptions {
  project: ProjectOptions;
  host: string;
  port: number;
  token?: string;
  /** Nobody can start or cancel a run. */
  readOnly?: boolean;
  /** Deno's arguments that start the command line. */
  command: string[];
}

const SHORTEST_TOKEN = 16;
const LISTED_RUNS = 200;
const LARGEST_BODY = 100_000;

const runSchema = z.strictObject({
  select: z.string().default(""),
  from: z.string().optional(),
  to: z.string().optional(),
  force: z.boolean().optional(),
  only: z.boolean().optional(),
});
const filterSchema = z.object({ status: z.enum(RUN_STATUSES).optional(), text: z.string().optional() });
const reportSchema = z.strictObject({ from: z.string(), to: z.string(), split: z.string() }).partial();
const seriesSchema = z.strictObject({ column: z.string(), date: z.string(), aggregate: z.enum(AGGREGATES) });

/** Serves the page until it is disposed of. */
export function servePage(options: ServerOptions): { url: string; finished: Promise<void> } & AsyncDisposable {
  const { host, port, token } = options;
  if ((token || !isLoopback(host)) && (token ?? "").length < SHORTEST_TOKEN) {
    throw new UsageError(
      token ? `${TOKEN_VARIABLE} is too short` : `--host ${host} lets other machines in, so it needs a token`,
      {
        fix: `set ${TOKEN_VARIABLE} to a secret of ${SHORTEST_TOKEN} characters or more`,
      },
    );
  }
  const reader = new Reader(options.project);
  let server: Deno.HttpServer<Deno.NetAddr>;
  try {
    server = Deno.serve({ hostname: host, port, onListen() {} }, routes(options, reader).fetch);
  } catch (error) {
    throw new UsageError(`${host}:${port} cannot be listened on: ${messageOf(error)}`, {
      fix: "choose another --port or --host",
    });
  }
  return {
    url: `http://${host.includes(":") ? `[${host}]` : host}:${server.addr.port}/`,
    finished: server.finished,
    async [Symbol.asyncDispose](): Promise<void> {
      await server.shutdown();
      await reader[Symbol.asyncDispose]();
    },
  };
}

function routes({ token, project, command, readOnly }: ServerOptions, reader: Reader): Hono {
  const app = new Hono();
  const launcher = new Launcher(command, project, reader);
  app.use(async (context, next) => {
    context.header("cache-control", "no-store");
    context.header("x-content-type-options", "nosniff");
    context.header("referrer-policy", "same-origin");
    await next();
  });
  app.use(guard(token));
  if (readOnly) app.post("*", (c) => c.json({ errors: ["this page is read-only"] }, 403));
  app.post(
    "*",
    bodyLimit({ maxSize: LARGEST_BODY, onError: (c) => c.json({ errors: ["the request is too large"] }, 413) }),
  );
  app.onError((error, context) => {
    const errors = (error instanceof ProjectError ? error.faults : [error]).map(describeError);
    return context.json({ errors }, error instanceof UsageError ? 400 : 500);
  });

  app.get("/", (context) => {
    const { html, policy } = pageDocument();
    return context.html(html, 200, { "content-security-policy": `${policy}; frame-ancestors 'none'` });
  });
  const answer = (method: "get" | "post", path: string, ask: (context: Context) => Promise<unknown>): void =>
    void app.on(method, `/api/${path}`, async (context) => context.json(await ask(context)));
  const name = (context: Context): string => context.req.param("name")!;
  answer("get", "pulse", async () => ({ ...await reader.ask("pulse"), queued: await launcher.queued() }));
  answer("get", "catalog", async () => ({ ...await reader.ask("catalog"), ...readOnly && { mode: "read-only" } }));
  answer("get", "assets/:name", (c) => reader.ask("asset", name(c)));
  answer("get", "assets/:name/lineage", (c) => reader.ask("lineage", name(c)));
  answer("get", "assets/:name/preview", (c) => reader.ask("preview", name(c)));
  answer(
    "get",
    "assets/:name/series",
    (c) => reader.ask("series", name(c), parseOptions(seriesSchema, c.req.query(), "the chart")),
  );
  answer(
    "get",
    "reports/:name",
    (c) => reader.ask("report", name(c), parseOptions(reportSchema, c.req.query(), "the report")),
  );
  answer(
    "get",
    "runs",
    (c) => reader.ask("runs", LISTED_RUNS, parseOptions(filterSchema, c.req.query(), "the filter")),
  );
  answer("get", "runs/:name", (c) => reader.ask("run", name(c)));
  answer("post", "plan", async (c) => reader.ask("plan", await runRequest(c)));
  answer("post", "runs", async (c) => ({ run: await launcher.launch(await runRequest(c)) }));
  answer("post", "runs/:name/cancel", async (c) => {
    await jsonBody(c);
    return launcher.cancel(name(c)) ? { run: name(c) } : await reader.ask("cancel", name(c));
  });
  return app;
}

async function runRequest(context: Context): Promise<RunRequest> {
  return parseOptions(runSchema, await jsonBody(context), "the request");
}

async function jsonBody({ req }: Context): Promise<unknown> {
  // A form on another site cannot send this type.
  const body = req.header("content-type")?.startsWith("application/json") && await req.json().catch(() => undefined);
  if (!body) throw new UsageError("the request is not JSON");
  return body;
}
