import { HeadraceError, keepSecret, messageOf, UsageError } from "../base/errors.ts";
import { CONFIG_FILE } from "../project/config.ts";
import type { EnvRef } from "../base/env.ts";
import type { Project } from "../project/project.ts";
import { parseRetryAfter } from "../base/retry.ts";
import { abortable, sleep } from "../base/waiting.ts";
import type { Log } from "./log.ts";
import { type Alert, isHttpUrl } from "../graph/schedule_options.ts";

/** Resolves once the alert has been accepted. */
export type Send = (alert: Alert, signal: AbortSignal) => Promise<unknown>;

const TIMEOUT_MS = 10_000;
const SLACK_GAP_MS = 1000;
const LONGEST_SLACK_TEXT = 3000;

/** The configured destinations, by their position in `alerts`. */
export function destinationsOf(project: Project, log: Log): Map<string, Send> {
  const destinations = new Map<string, Send>();
  project.config.alerts.forEach((destination, index) => {
    if (typeof destination === "function") {
      destinations.set(
        String(index),
        (alert, signal) => withTimeout(async () => await destination({ ...alert }), signal),
      );
      return;
    }
    const url = secretUrl(project, destination.webhook, `alerts[${index}]`, log);
    if (!url) return;
    const slack = destination.format ? destination.format === "slack" : url.hostname === "hooks.slack.com";
    destinations.set(String(index), slack ? slackSender(url) : (alert, signal) => call(url, alert, signal));
  });
  return destinations;
}

export function heartbeatOf(project: Project, log: Log): ((signal: AbortSignal) => Promise<void>) | undefined {
  const { heartbeat } = project.config.schedule;
  const url = heartbeat && secretUrl(project, heartbeat, "schedule.heartbeat", log);
  return url ? (signal) => call(url, undefined, signal) : undefined;
}

function secretUrl({ environment }: Project, value: string | EnvRef, option: string, log: Log): URL | undefined {
  const [missing] = environment.missingIn(value);
  if (missing) {
    log({ level: "warn", event: "definitions", message: `${option} is passed over, since ${missing} is not set` });
    return undefined;
  }
  const text = environment.resolve(value);
  if (!isHttpUrl(text)) {
    throw new UsageError(`the variable that ${option} names holds no http or https URL`, {
      at: { file: CONFIG_FILE },
      fix: "set it to the whole URL",
    });
  }
  const url = new URL(text);
  for (const form of [text, url.href]) keepSecret(form);
  return url;
}

/** Slack takes one message a second for each webhook. */
function slackSender(url: URL): Send {
  let nextAt = 0;
  return async (alert, signal) => {
    await sleep(Math.max(0, nextAt - performance.now()), signal);
    await call(url, slackMessage(alert), signal).finally(() => nextAt = performance.now() + SLACK_GAP_MS);
  };
}

/** Slack reads `<...>` as a link or a mention, which data in an error must not become. */
function slackMessage({ level, target, message, owner }: Alert): { text: string } {
  const icon = { error: ":red_circle:", warn: ":warning:", info: ":white_check_mark:" }[level];
  const text = `[${target}] ${message}${owner ? `\nOwner: ${owner}` : ""}`.slice(0, LONGEST_SLACK_TEXT).toWellFormed();
  return { text: `${icon} ${text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;")}` };
}

/** Posts the body, or with none sends a GET. Its errors never hold the URL. */
function call(url: URL, body: object | undefined, signal: AbortSignal): Promise<void> {
  return withTimeout(async (timeout) => {
    // A redirected POST would arrive as a GET, and look delivered.
    const post: RequestInit | undefined = body &&
      {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify(body),
        redirect: "manual",
      };
    const response = await fetch(url, { ...post, signal: timeout }).catch((error) => {
      // The error's text may contain the secret URL, so only a known word is taken from it.
      const cause = /refused|reset|dns error|certificate|unreachable/i.exec(`${messageOf(error)} ${error?.cause}`);
      throw new HeadraceError(`it could not be reached${cause ? ` (${cause[0].toLowerCase()})` : ""}`);
    });
    await response.body?.cancel();
    if (response.ok) return;
    const retryAfter = parseRetryAfter(response.headers.get("retry-after"));
    throw new HeadraceError(`it answered with status ${response.status}`, { retryAfter });
  }, signal);
}

async function withTimeout<T>(work: (signal: AbortSignal) => Promise<T>, signal: AbortSignal): Promise<T> {
  const late = new AbortController();
  const timer = setTimeout(() => late.abort(new HeadraceError("it did not answer within 10s")), TIMEOUT_MS);
  try {
    return await abortable(abortable(work(late.signal), late.signal), signal);
  } finally {
    clearTimeout(timer);
    late.abort();
  }
}
