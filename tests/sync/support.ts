import assert from "node:assert/strict";
import { createConnection, createServer } from "node:net";
import { MongoClient } from "mongodb";
import pg from "pg";
import { mongoCollection } from "../../connectors/mongo/mod.ts";
import { postgresTable } from "../../connectors/postgres/mod.ts";
import { ChunkWriter } from "../../connectors/kit/chunks.ts";
import { verifySynced } from "../../engine/verify/against_source.ts";
import { startMongo } from "../servers/mongo.ts";
import { startPostgres } from "../servers/postgres.ts";
import { HOST } from "../servers/server.ts";
import { testNeeding } from "../support/needs.ts";
import { TestProject } from "../support/project.ts";

// So that a few megabytes are several files.
ChunkWriter.fullBytes = 1 << 20;

let postgres;
let mongo;

/** A database of its own, on a server whose zone and date style are far from the defaults. */
export async function postgresDatabase(clauses = "") {
  const server = await (postgres ??= startPostgres({
    settings: {
      timezone: "America/Los_Angeles",
      datestyle: "SQL, DMY",
      extra_float_digits: "-3",
      wal_level: "logical",
    },
  }));
  const name = `db_${crypto.randomUUID().slice(0, 8)}`;
  const url = server.url.replace(/postgres$/, name);
  const clients = [];
  const connect = async (connectionString = url) => {
    const client = new pg.Client({ connectionString, types: { getTypeParser: () => (text) => text } });
    clients.push(client.on("error", () => {}));
    await client.connect();
    return client;
  };
  await (await connect(server.url)).query(`create database ${name} ${clauses}`);
  const client = await connect();
  await client.query("set timezone = 'UTC'; set datestyle = 'ISO'; set extra_float_digits = 3");
  return {
    name,
    url,
    server,
    client,
    connect,
    /** The URL of a user whose name is the database's. The test grants it what it needs. */
    async reader() {
      await client.query(`create user ${name} password 'reader'`);
      return url.replace(/\/\/.*@/, `//${name}:reader@`);
    },
    sql: async (text) => (await client.query({ text, rowMode: "array" })).rows,
    table: (options = {}) => postgresTable({ name: "t", url, table: "t", ...options }),
    [Symbol.asyncDispose]: () => Promise.all(clients.map((client) => client.end())),
  };
}

export async function mongoDatabase() {
  const { url, port } = await (mongo ??= startMongo());
  const client = new MongoClient(url);
  const db = client.db(`db_${crypto.randomUUID().slice(0, 8)}`);
  return {
    url,
    port,
    db,
    docs: db.collection("docs"),
    table: (options = {}) =>
      mongoCollection({ name: "t", url, database: db.databaseName, collection: "docs", ...options }),
    async [Symbol.asyncDispose]() {
      await db.dropDatabase();
      await client.close();
    },
  };
}

/** A project whose one asset is `t`. */
export class SyncProject extends TestProject {
  constructor() {
    super({}, { definitions: [] });
  }

  define(...definitions) {
    this.options.definitions = definitions;
  }

  async sync(request) {
    return (await this.build(request)).of.t;
  }

  /** The error of a sync that must fail. */
  async failure(request) {
    const { status, error } = (await this.materialize(request)).of.t;
    assert.equal(status, "failed");
    return error;
  }

  /** How `t` compares with its source. Its first source's findings are beside the status. */
  async verify(options) {
    await using session = await this.session();
    const [comparison] = await verifySynced(session, { select: ["t"], ...options });
    return { ...comparison.sources?.[0], ...comparison };
  }

  async warnings() {
    return (await this.status("t")).t.warnings;
  }

  get log() {
    return this.events.filter(({ kind }) => kind === "log").map(({ message }) => message).join("\n");
  }

  async column(name, clause = "order by 1") {
    return (await this.values(`select ${name} from t ${clause}`)).flat();
  }

  async #entry() {
    await using session = await this.session("read");
    return session.ledger.get("t");
  }

  async types() {
    return Object.fromEntries((await this.#entry()).state.columns.map(({ name, type }) => [name, type]));
  }

  async checkpoint() {
    return (await this.#entry()).detail.checkpoint;
  }
}

function withDatabase(need, open) {
  return (name, test) =>
    testNeeding([need], name, async () => {
      await using source = await open();
      using project = new SyncProject();
      await test(source, project);
    });
}

export const postgresTest = withDatabase("postgres", postgresDatabase);
export const mongoTest = withDatabase("mongo", mongoDatabase);

/** A relay to a local port. `onReply(bytes)` sees what the server sends, and cuts the connection by giving true. */
export async function relay(port, onReply) {
  const sockets = new Set();
  const server = createServer((client) => {
    const upstream = createConnection({ host: HOST, port });
    const cut = () => [client, upstream].forEach((socket) => socket.destroy());
    for (const socket of [client, upstream]) sockets.add(socket.on("error", cut).on("close", cut));
    client.pipe(upstream);
    upstream.on("data", async (bytes) => {
      upstream.pause();
      if (await onReply(bytes)) return cut();
      client.write(bytes);
      upstream.resume();
    });
  });
  await new Promise((listening) => server.listen(0, HOST, listening));
  return {
    reroute: (url) => url.replace(`:${port}`, `:${server.address().port}`),
    async [Symbol.asyncDispose]() {
      for (const socket of sockets) socket.destroy();
      await new Promise((closed) => server.close(closed));
    },
  };
}

/** The same numbers in [0, 1) for the same seed. */
export function randomFrom(seed) {
  return () => (seed = seed * 48271 % 2147483647) / 2147483647;
}
