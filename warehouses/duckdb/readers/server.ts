import { timingSafeEqual } from "node:crypto";
import { chmodSync, chownSync, existsSync, rmSync, statSync, writeFileSync } from "node:fs";
import type { Warehouse } from "../../../engine/warehouse/warehouse.ts";
import { type Address, addressFile, type Question } from "./protocol.ts";

const LONGEST_QUESTION = 4 << 20;

/** Answers readers until it is disposed of. Where no port can be opened, they wait for the run instead. */
export function serveReaders(path: string, warehouse: Warehouse): AsyncDisposable {
  const file = addressFile(path);
  const token = crypto.randomUUID();
  const closing = new AbortController();
  const answering = new Set<Promise<void>>();
  let listener: Deno.TcpListener | undefined;

  const handle = async (connection: Deno.TcpConn): Promise<void> => {
    const gone = new AbortController();
    const signal = AbortSignal.any([closing.signal, gone.signal]);
    using cleanup = new DisposableStack();
    const close = (): void => void Promise.try(() => connection.close()).catch(() => {});
    // A connection can be accepted just as the run ends, when no abort event is left to close it.
    if (signal.aborted) return close();
    signal.addEventListener("abort", close);
    cleanup.defer(() => gone.abort());
    const [given, question] = (await readLine(connection)).split(/ (.*)/s);
    if (given.length !== token.length || !timingSafeEqual(Buffer.from(given), Buffer.from(token))) return;
    // The reader sends nothing more, so this read ends when it goes away.
    connection.read(new Uint8Array(1)).then(() => gone.abort(), () => {});
    const writer = connection.writable.getWriter();
    const { answer } = await import("./answers.ts");
    for await (const line of answer(warehouse, JSON.parse(question) as Question, signal)) {
      // The reader splits lines as Node does, which takes these two characters for line ends.
      const text = JSON.stringify(line).replaceAll("\u2028", "\\u2028").replaceAll("\u2029", "\\u2029");
      await writer.write(Buffer.from(`${text}\n`));
    }
  };
  const accept = async (): Promise<void> => {
    for await (const connection of listener!) {
      const handled: Promise<void> = handle(connection).catch(() => {}).finally(() => answering.delete(handled));
      answering.add(handled);
    }
  };
  try {
    rmSync(file, { force: true });
    listener = Deno.listen({ hostname: "127.0.0.1", port: 0 });
    writeAddress(path, { port: listener.addr.port, token });
    accept().catch(() => {});
  } catch {
    listener?.close();
    listener = undefined;
  }
  return {
    async [Symbol.asyncDispose]() {
      listener?.close();
      rmSync(file, { force: true });
      closing.abort();
      await Promise.all(answering);
    },
  };
}

function writeAddress(path: string, address: Address): void {
  const file = addressFile(path);
  // A warehouse that does not exist yet has no permissions to copy, so only this user may ask.
  writeFileSync(file, JSON.stringify(address), { mode: 0o600, flag: "wx" });
  if (!existsSync(path) || Deno.build.os === "windows") return;
  const { mode, gid } = statSync(path);
  try {
    chownSync(file, Deno.uid()!, gid);
    chmodSync(file, 0o600 | (mode & 0o044));
  } catch {
    // This user is not in the warehouse's group, so the file stays its own.
  }
}

async function readLine(connection: Deno.TcpConn): Promise<string> {
  const chunks: Uint8Array[] = [];
  for (let size = 0; size < LONGEST_QUESTION;) {
    const buffer = new Uint8Array(1 << 16);
    const count = await connection.read(buffer);
    if (count === null) break;
    chunks.push(buffer.subarray(0, count));
    size += count;
    if (buffer[count - 1] === 10) return Buffer.concat(chunks).toString().trimEnd();
  }
  throw new Error("the question was cut short");
}
