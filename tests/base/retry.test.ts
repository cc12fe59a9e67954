import assert from "node:assert/strict";
import { HeadraceError } from "../../engine/base/errors.ts";
import { backoffDelay, parseRetryAfter, retry } from "../../engine/base/retry.ts";

const busy = (retryAfter?) => new HeadraceError("busy", { retryable: true, retryAfter });
const failing = (...errors) => () => errors.length > 0 ? Promise.reject(errors.shift()) : Promise.resolve("done");

Deno.test("delays double up to the longest, and Retry-After lengthens one", async () => {
  const delays = [];
  const rule = { attempts: 6, firstDelay: 1, longestDelay: 5, onRetry: ({ delay }) => delays.push(delay) };
  assert.equal(await retry(failing(busy(), busy(), busy(1), busy(), busy(9)), rule), "done");
  assert.deepEqual(delays, [1, 2, 4, 5, 9]);
  assert.equal(backoffDelay({ firstDelay: 1 }, 1, busy(86_400_000)), 300_000);
  assert.equal(backoffDelay({ firstDelay: 0 }, 5000), 0);
});

Deno.test("jitter adds up to half the delay", () => {
  const delays = Array.from({ length: 200 }, () => backoffDelay({ firstDelay: 100, jitter: true }, 2));
  assert.ok(delays.every((delay) => delay >= 200 && delay <= 300) && new Set(delays).size > 1);
});

Deno.test("a lasting failure is thrown at once, and a transient one after the last attempt", async () => {
  const rule = { attempts: 2, firstDelay: 0 };
  await assert.rejects(retry(failing(new HeadraceError("timed out, try again")), rule), /timed out/);
  const last = busy();
  await assert.rejects(retry(failing(busy(), last), rule), (error) => error === last);
});

Deno.test("each rule counts its own attempts", async () => {
  const rules = [
    { when: (error) => error instanceof RangeError, attempts: 3, firstDelay: 0 },
    { attempts: 2, firstDelay: 0 },
  ];
  assert.equal(await retry(failing(new RangeError(), busy(), new RangeError()), rules), "done");
  await assert.rejects(retry(failing(busy(), new RangeError(), busy()), rules), /busy/);
});

Deno.test("a signal ends the wait with its reason", async () => {
  const stop = new AbortController();
  const rule = { attempts: 2, firstDelay: 60_000, onRetry: () => void setTimeout(() => stop.abort(new Error("stop"))) };
  await assert.rejects(retry(failing(busy()), rule, stop.signal), /stop/);
});

Deno.test("Retry-After is seconds or a date, and anything else is ignored", () => {
  const now = Date.UTC(2026, 0, 1);
  const headers = ["120", "Thu, 01 Jan 2026 00:00:30 GMT", "Wed, 31 Dec 2025 00:00:00 GMT", "-1", "soon", null];
  assert.deepEqual(headers.map((it) => parseRetryAfter(it, now)), [
    120_000,
    30_000,
    0,
    undefined,
    undefined,
    undefined,
  ]);
});
