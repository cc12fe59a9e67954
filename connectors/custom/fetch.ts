import { durationText } from "../../engine/base/duration.ts";
import { HeadraceError, messageOf, redact } from "../../engine/base/errors.ts";
import { isTransientStatus, parseRetryAfter, retry, type RetryRule } from "../../engine/base/retry.ts";
import { sleep } from "../../engine/base/waiting.ts";
import type { CustomOptions, ReadContext } from "./options.ts";

const ATTEMPTS = 6;
const FIRST_DELAY_MS = 1000;
const LONGEST_DELAY_MS = 60_000;
const REQUEST_TIMEOUT_MS = 300_000;
const SHOWN_CHARACTERS = 200;

/** A request that failed. A function may catch it, and look at `status`. */
export class HttpError extends HeadraceError {
  status?: number;
}

/** The `fetch` of a `ReadContext`. */
export function patientFetch(
  { rateLimit, retryDelay = FIRST_DELAY_MS }: Pick<CustomOptions, "rateLimit" | "retryDelay">,
  { signal, log }: Pick<ReadContext, "signal" | "log">,
): ReadContext["fetch"] {
  const gap = rateLimit ? rateLimit.per / rateLimit.requests : 0;
  let nextStart = 0;
  const rule: RetryRule = {
    attempts: ATTEMPTS,
    firstDelay: retryDelay,
    longestDelay: LONGEST_DELAY_MS,
    onRetry: ({ error, delay }) => log(`${messageOf(error)}; asking again in ${durationText(delay)}`),
  };
  return (url, init = {}) =>
    retry(
      async () => {
        const wait = Math.max(nextStart - performance.now(), 0);
        nextStart = performance.now() + wait + gap;
        if (wait > 0) await sleep(wait, signal);
        return await fetchOnce(new Request(url, init), signal);
      },
      rule,
      signal,
    );
}

/** Reads the whole body, so that a reply that is cut short is retried too. */
async function fetchOnce(request: Request, signal: AbortSignal): Promise<Response> {
  // The query is left out, since tokens are often passed in it.
  const { origin, pathname } = new URL(request.url);
  const name = `${request.method} ${origin}${pathname}`;
  const late = new AbortController();
  const timer = setTimeout(
    () => late.abort(new Error(`no answer in ${durationText(REQUEST_TIMEOUT_MS)}`)),
    REQUEST_TIMEOUT_MS,
  );
  let reply, body;
  try {
    reply = await fetch(request, { signal: AbortSignal.any([signal, request.signal, late.signal]) });
    body = await reply.bytes();
  } catch (cause) {
    signal.throwIfAborted();
    const reason = messageOf((cause as Error).cause ?? cause).replaceAll(request.url, origin + pathname);
    throw new HttpError(`${name} failed: ${reason}`, {
      cause,
      retryable: true,
      fix: "check the address, and that it runs",
    });
  } finally {
    clearTimeout(timer);
  }
  const { status, headers } = reply;
  const text = (): string => new TextDecoder().decode(body);
  if (status < 400) {
    const whole = new Response(body.length > 0 ? body : null, reply);
    return Object.assign(whole, { json: () => Promise.resolve().then(() => parseJson(text(), name)) });
  }
  const error = new HttpError(`${name} answered ${status}${excerpt(text())}`, {
    retryable: isTransientStatus(status),
    retryAfter: parseRetryAfter(headers.get("retry-after")),
    fix: status === 401 || status === 403
      ? "check the values of secrets"
      : status === 429
      ? "lower rateLimit"
      : undefined,
  });
  throw Object.assign(error, { status });
}

/** Whole numbers past 2^53 become bigints. `JSON.parse` alone would round them. */
function parseJson(text: string, request: string): unknown {
  const exact = (_key: string, value: unknown, { source = "" }: { source?: string } = {}): unknown =>
    typeof value === "number" && !Number.isSafeInteger(value) && /^-?\d+$/.test(source) ? BigInt(source) : value;
  try {
    return JSON.parse(text, /\d{16}/.test(text) ? exact : undefined);
  } catch (cause) {
    throw new HeadraceError(`the answer to ${request} is not JSON${excerpt(text)}`, { cause, retryable: true });
  }
}

/** Secrets are masked before the text is cut, since half of one would not be recognised. */
function excerpt(text: string): string {
  const line = redact(text.slice(0, 50 * SHOWN_CHARACTERS)).replace(/\s+/g, " ").trim().slice(0, SHOWN_CHARACTERS);
  return line && `: ${line}`;
}
