import type { Buffer } from "node:buffer";
import { readFileSync } from "node:fs";
import grpc from "@grpc/grpc-js";
import { messageOf, UsageError } from "../../engine/base/errors.ts";
import type { Address } from "./address.ts";
import { callFailure } from "./errors.ts";
import { method, type Replies } from "./protocol.ts";

const OPTIONS: grpc.ClientOptions = {
  "grpc.max_receive_message_length": -1,
  // A statement can be silent for hours. Pings keep load balancers from dropping it, and find a server that is gone.
  "grpc.keepalive_time_ms": 60_000,
  "grpc.keepalive_timeout_ms": 120_000,
  "grpc.max_reconnect_backoff_ms": 5000,
  "grpc.service_config_disable_resolution": 1,
  "grpc.use_local_subchannel_pool": 1,
};

/** A gRPC connection to a Spark Connect server. Its failures are `HeadraceError`s. */
export class Channel {
  readonly #client: grpc.Client;
  readonly #headers = new grpc.Metadata();

  constructor(readonly address: Address, caFile?: string) {
    const credentials = address.tls || caFile
      ? grpc.credentials.createSsl(caFile ? readAuthority(caFile) : null)
      : grpc.credentials.createInsecure();
    // The scheme is named, since gRPC would take a host such as "unix" for one.
    this.#client = new grpc.Client(`dns:${address.authority}`, credentials, OPTIONS);
    for (const [name, value] of Object.entries(address.headers)) this.#headers.set(name, value);
  }

  ask<Name extends Exclude<keyof Replies, "ExecutePlan" | "AddArtifacts">>(
    name: Name,
    request: object,
    limitMs: number,
  ): Promise<Replies[Name]> {
    return new Promise((resolve, reject) => {
      const options = { deadline: Date.now() + limitMs };
      const answer = (error: unknown, reply?: Replies[Name]): void =>
        error ? reject(callFailure(error, this.address.authority)) : resolve(reply!);
      this.#client.makeUnaryRequest(...method(name), request, this.#headers, options, answer);
    });
  }

  /** The replies to a plan. The signal drops the call, which does not stop the server's work. */
  async *execute(request: object, signal?: AbortSignal): AsyncIterable<Replies["ExecutePlan"]> {
    signal?.throwIfAborted();
    const call = this.#client.makeServerStreamRequest(...method("ExecutePlan"), request, this.#headers);
    const cancel = (): void => call.cancel();
    // Cancelling a call that nobody reads any more emits an error.
    call.on("error", () => {});
    signal?.addEventListener("abort", cancel);
    try {
      yield* call;
    } catch (error) {
      signal?.throwIfAborted();
      throw callFailure(error, this.address.authority);
    } finally {
      signal?.removeEventListener("abort", cancel);
      cancel();
    }
  }

  async upload(requests: AsyncIterable<object>, signal?: AbortSignal): Promise<Replies["AddArtifacts"]> {
    const ended = Promise.withResolvers<{ error: unknown; reply?: Replies["AddArtifacts"] }>();
    const call = this.#client.makeClientStreamRequest(
      ...method("AddArtifacts"),
      this.#headers,
      (error, reply) => ended.resolve({ error, reply }),
    );
    try {
      for await (const request of requests) {
        signal?.throwIfAborted();
        const written = new Promise<void>((resolve) => call.write(request, () => resolve()));
        if (await Promise.race([ended.promise, written])) break;
      }
    } catch (error) {
      call.cancel();
      throw error;
    }
    call.end();
    const { error, reply } = await ended.promise;
    if (error) throw callFailure(error, this.address.authority);
    return reply!;
  }

  close(): void {
    this.#client.close();
  }
}

function readAuthority(caFile: string): Buffer {
  try {
    return readFileSync(caFile);
  } catch (error) {
    throw new UsageError(`spark(): caFile cannot be read: ${messageOf(error)}`, { fix: "give the path of a PEM file" });
  }
}
