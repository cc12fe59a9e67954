import assert from "node:assert/strict";
import { postgresTable } from "../../connectors/postgres/mod.ts";
import { startPostgres } from "../servers/postgres.ts";
import { freePort, HOST } from "../servers/server.ts";
import { testNeeding } from "../support/needs.ts";
import { outputOf } from "../support/project.ts";
import { postgresTest, SyncProject } from "./support.ts";

postgresTest("libpq's forms of a URL work", async (db, p) => {
  const { port, password } = db.server;
  const query = "select current_database() as db, current_setting('search_path') as path";
  const urls = [
    db.url.replace(HOST, `${HOST}:${freePort()},${HOST}`) + "?",
    `postgresql://?host=${HOST},${HOST}&port=${freePort()},${port}&user=postgres&password=${password}&dbname=${db.name}&`,
    `${db.url.replace(HOST, "localhost")}?hostaddr=${HOST}&channel_binding=prefer&connect_timeout=5&`,
  ];
  for (const url of urls) {
    p.define(db.table({ url: `${url}options=-c%20search_path%3Dshop`, table: undefined, query }));
    await p.sync();
    assert.deepEqual(await p.values("from t"), [[db.name, "shop"]]);
  }
});

postgresTest("harmless parameters that are meant for other clients are named, and stop nothing", async (db, p) => {
  const url = `${db.url}?keepalives_interval=10&schema=shop&pgbouncer=true&connect_timeout=9`;
  p.define(db.table({ url, table: undefined, query: "select 1 as n" }));
  assert.deepEqual((await p.sync()).warnings, ["in url, keepalives_interval, schema have no effect"]);
  assert.deepEqual(await p.column("n"), [1]);
});

postgresTest("what a URL asks for and cannot have is refused", async (db, p) => {
  const cases = {
    "sslmod=require": /the parameter "sslmod", which is not supported.*did you mean "sslmode"/s,
    "require_auth=scram-sha-256": /the parameter "require_auth"/,
    "sslcrl=revoked.pem": /the parameter "sslcrl"/,
    "gssencmode=require": /gssencmode=require, which is not supported/,
    "sslmode=verify": /sslmode=verify, which is not supported/,
    "sslrootcert=system&sslmode=require": /use sslmode=verify-full/,
    "sslrootcert=absent.pem": /the file that sslrootcert in url names cannot be read/,
    "channel_binding=require": /channel_binding=require, and the server's login does not offer it/,
    "port=1,2": /the hosts and ports in url do not match/,
  };
  for (const [parameters, message] of Object.entries(cases)) {
    p.define(db.table({ url: `${db.url}?${parameters}` }));
    assert.match(await p.failure(), message);
  }
});

testNeeding(
  ["postgres"],
  "channel binding, direct TLS and the system's authorities are used when asked for",
  async () => {
    await using server = await startPostgres({ tls: true });
    using p = new SyncProject();
    const query = "select version from pg_stat_ssl where pid = pg_backend_pid()";
    const cases = {
      "sslmode=require&channel_binding=require": "TLSv1.3",
      "sslmode=require&sslnegotiation=direct": "TLSv1.3",
      "sslmode=require&ssl_max_protocol_version=TLSv1.2": "TLSv1.2",
      [`sslmode=verify-ca&sslrootcert=${server.caFile}`]: "TLSv1.3",
    };
    for (const [parameters, version] of Object.entries(cases)) {
      p.define(postgresTable({ name: "t", url: `${server.url}?${parameters}`, query }));
      await p.sync();
      assert.deepEqual(await p.column("version"), [version]);
    }
    const options = { name: "t", url: `${server.url}?sslrootcert=system`, query };
    p.define(postgresTable(options));
    assert.match(await p.failure(), /could not be reached over TLS/);
    p.write(
      "assets/t.ts",
      `import { postgresTable } from "headrace"; export const t = postgresTable(${JSON.stringify(options)});`,
    );
    const { code, stdout } = await outputOf(p.spawn(["doctor"], { SSL_CERT_FILE: server.caFile }));
    assert.equal(code, 0, stdout);
  },
);

postgresTest("a statement timeout and a missing column grant name a fix that works", async (db, p) => {
  const url = await db.reader();
  await db.sql(`create table t (id int primary key, secret text); grant select (id) on t to ${db.name};
    alter role ${db.name} set statement_timeout = '400ms'`);
  const slow = { table: undefined, query: "select pg_sleep(0.6)::text as z" };
  p.define(db.table({ url, ...slow }));
  const [, parameter] = /statement timeout.*add (\S+) to url/s.exec(await p.failure());
  const lifted = `${url}?${parameter}`;
  p.define(db.table({ url: lifted, ...slow }));
  assert.equal((await p.sync()).rows, 1);
  p.define(db.table({ url: lifted }));
  assert.match(await p.failure(), /may not read "secret" of public.t.*select: \["id"\]/s);
});
