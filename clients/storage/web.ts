import { createHash } from "node:crypto";
import { digestText } from "../../engine/base/digest.ts";
import { HeadraceError, keepSecret, messageOf } from "../../engine/base/errors.ts";
import { isTransientStatus, parseRetryAfter } from "../../engine/base/retry.ts";
import { RemoteStorage, replacedError } from "./remote.ts";
import { type StoredFile, withoutSecrets } from "./storage.ts";

const MOST_REDIRECTS = 10;
const SILENCE_LIMIT_MS = 300_000;
const LOOPBACK = ["localhost", "127.0.0.1", "[::1]"];

interface Reply {
  status: number;
  headers: Headers;
  body: AsyncIterable<Uint8Array>;
  /** Ends the request, whether or not its body was read. */
  [Symbol.dispose](): void;
}

/** One file at an https:// address. */
export class WebStorage extends RemoteStorage {
  constructor(private readonly headers: Record<string, string>, signal: AbortSignal) {
    super(signal);
    for (const [name, value] of Object.entries(headers)) {
      if (/auth|key|token|cookie|secret/i.test(name)) keepSecret(value);
    }
  }

  list(folder: string): Promise<StoredFile[]> {
    const fix = "give a folder on disk, or a gs:// or s3:// address";
    return Promise.reject(new HeadraceError(`the files in ${withoutSecrets(folder)} cannot be listed`, { fix }));
  }

  /** A missing file is an error, since an address that stops answering is seldom meant to. */
  async stat(path: string): Promise<StoredFile> {
    const file = (mark: string): StoredFile => ({
      path,
      name: new URL(path).pathname.split("/").at(-1)!,
      size: 0,
      // The query may choose the file, and is no part of its shown path.
      version: `${digestText(path)} ${mark}`,
    });
    // Some servers refuse HEAD, as do addresses that are signed for GET.
    using head = await this.#request(path, "HEAD");
    const known = head.status === 200 && validatorOf(head.headers);
    if (known) return file(known);
    using reply = await this.#get(path);
    const validator = validatorOf(reply.headers);
    if (validator) return file(validator);
    const hash = createHash("sha256");
    for await (const chunk of reply.body) hash.update(chunk);
    return file(`content ${hash.digest("base64url")}`);
  }

  protected async *bytes({ path, version }: StoredFile, limit = Infinity): AsyncIterable<Uint8Array> {
    using reply = await this.#get(path);
    const [listed, now] = [/ etag (.*)/.exec(version)?.[1], etagOf(reply.headers)];
    if (listed && now && listed !== now) throw replacedError(withoutSecrets(path));
    for await (const chunk of reply.body) {
      yield chunk.subarray(0, limit);
      if ((limit -= chunk.length) <= 0) return;
    }
  }

  async #get(address: string): Promise<Reply> {
    const reply = await this.#request(address, "GET");
    const { status, headers } = reply;
    if (status === 200) return reply;
    reply[Symbol.dispose]();
    throw new HeadraceError(`cannot read ${withoutSecrets(address)}: the server answered ${status}`, {
      fix: status === 401 || status === 403 ? 'give its credentials in the option "headers"' : "check the address",
      retryable: isTransientStatus(status),
      retryAfter: parseRetryAfter(headers.get("retry-after")),
    });
  }

  async #request(address: string, method: string): Promise<Reply> {
    const stop = new AbortController();
    const signal = AbortSignal.any([this.signal, stop.signal]);
    const patiently = async <T>(work: () => Promise<T>): Promise<T> => {
      const silence = new Error(`the server sent nothing for ${SILENCE_LIMIT_MS / 1000} seconds`);
      const timer = setTimeout(() => stop.abort(silence), SILENCE_LIMIT_MS);
      try {
        return await work();
      } catch (error) {
        this.signal.throwIfAborted();
        // The client's messages quote the whole address.
        const message = messageOf((error as Error).cause ?? error).replace(/https?:\/\/[^\s)]+/g, withoutSecrets);
        const fix = "check the address and the network";
        throw new HeadraceError(`cannot read ${withoutSecrets(address)}: ${message}`, { fix, retryable: true });
      } finally {
        clearTimeout(timer);
      }
    };
    const first = secureUrl(address);
    for (let url = first, redirects = 0; redirects <= MOST_REDIRECTS; redirects++) {
      // Redirects are followed here, so that the user's headers go to no other host.
      const headers = { "accept-encoding": "identity", ...url.origin === first.origin && this.headers };
      const response = await patiently(() => fetch(url, { method, headers, signal, redirect: "manual" }));
      const location = response.status >= 300 && response.status < 400 && response.headers.get("location");
      if (location) {
        await response.body?.cancel();
        url = secureUrl(location, url);
        continue;
      }
      const reader = response.body?.getReader();
      const body = async function* (): AsyncIterable<Uint8Array> {
        for (let next; reader && !(next = await patiently(() => reader.read())).done;) yield next.value;
      };
      return { status: response.status, headers: response.headers, body: body(), [Symbol.dispose]: () => stop.abort() };
    }
    throw new HeadraceError(`${withoutSecrets(address)} redirects more than ${MOST_REDIRECTS} times`, {
      fix: 'check the address, and give its credentials in the option "headers"',
    });
  }
}

function secureUrl(address: string, base?: URL): URL {
  const url = URL.parse(address, base);
  const isLocal = (one?: URL): boolean => !one || (one.protocol === "http:" && LOOPBACK.includes(one.hostname));
  if (url && (url.protocol === "https:" || (isLocal(url) && isLocal(base)))) return url;
  throw new HeadraceError(`cannot read from ${withoutSecrets(address)}`, { fix: "give an https:// address" });
}

function etagOf(headers: Headers): string | undefined {
  return headers.get("etag")?.replace(/^W\//, "");
}

/** What the server says of a file's version. A time counts only once its second is over, since it has no fraction. */
function validatorOf(headers: Headers): string | undefined {
  if (etagOf(headers)) return `etag ${etagOf(headers)}`;
  const [modified, now] = ["last-modified", "date"].map((name) => Date.parse(headers.get(name) ?? ""));
  return now - modified > 1000 ? `modified ${modified} ${headers.get("content-length")}` : undefined;
}
