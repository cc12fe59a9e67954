import { globSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { startPostgres } from "../../../tests/servers/postgres.ts";
import { HOST } from "../../../tests/servers/server.ts";
import { dltLoad } from "../contenders/dlt.ts";
import { buildsWarehouse, floorCommand, readCsv } from "../contenders/floor.ts";
import { headraceBuild } from "../contenders/headrace.ts";
import { installPeer, peerCommand } from "../contenders/peers.ts";
import { remove, writeFiles } from "../files.ts";
import { fingerprintTables } from "../fingerprint.ts";
import type { Contenders, Setting, Workload } from "../workload.ts";

/** Each column's type, which both engines know by this name, and its value in row `n`. */
function columnsOf(noteDigests: number): [name: string, type: string, value: string][] {
  const note = Array.from({ length: noteDigests }, (_, index) => `md5(n || '/${index}')`).join(" || ");
  return [
    ["id", "bigint", "n"],
    ["customer_id", "integer", "n * 7919 % 100003"],
    ["status", "text", "(array['new', 'paid', 'shipped', 'returned, \"damaged\"'])[1 + n % 4]"],
    ["email", "text", "case when n % 10 > 0 then left(md5(n::text), 12) || '@example.com' end"],
    ["amount", "numeric(12,2)", "n * 104729 % 1000000 / 100.0"],
    ["weight", "float8", "n % 4001 / 8.0"],
    ["is_gift", "boolean", "n % 7 = 0"],
    ["created_at", "timestamptz", "timestamptz '2025-01-01 00:00Z' + n * interval '7.000013 seconds'"],
    ["ship_date", "date", "date '2025-01-01' + (n % 365)::integer"],
    ["note", "text", note],
  ];
}

const ASSET = `import { env, postgresTable } from "headrace";
export const orders = postgresTable({ name: "orders", url: env("SOURCE_URL"), table: "orders" });
`;

async function prepare({ size, cleanup }: Setting, noteDigests: number): Promise<Contenders> {
  const columns = columnsOf(noteDigests);
  const { url } = cleanup.use(await startPostgres({ settings: { max_wal_size: "8GB" } }));
  const client = new pg.Client({ connectionString: url });
  await client.connect();
  const values = columns.map(([name, type, value]) => `(${value})::${type} as ${name}`);
  await client.query(`create unlogged table orders as select ${values} from generate_series(1, ${size}::bigint) as n`);
  await client.query("alter table orders add primary key (id)");
  // Otherwise the first reader would pay for marking every row as committed.
  await client.query("vacuum (freeze, analyze) orders");
  await client.end();

  const compared = { orders: columns.map(([name, type]) => `${name}::${type}`).join(", ") };
  const load = readCsv("orders.csv", Object.fromEntries(columns));
  return {
    headrace(folder) {
      writeFiles(folder, { "assets/orders.ts": ASSET });
      return headraceBuild(folder, compared, { env: { SOURCE_URL: url } });
    },
    floor: (folder) =>
      buildsWarehouse(floorCommand(folder, "postgres.ts", [url, load]), compared, {
        leftovers: ["orders.csv"],
      }),
    dlt: (folder) => dltLoad(folder, url, compared),
    // Sling downloads DuckDB's command line to load DuckDB, so it does only the first half of the job.
    async sling(folder) {
      const file = join(folder, "orders.csv");
      const command = await peerCommand("sling", folder, "sling", [
        ...["run", "--src-conn", `${url}?sslmode=disable`, "--src-stream", "public.orders"],
        ...["--tgt-object", `file://${file}`],
      ]);
      const [program] = globSync(join(await installPeer("sling"), "lib/*/site-packages/sling*/bin/sling-linux*"));
      // It has no setting to stop its search for updates, so it gets a proxy that refuses everything.
      const proxy = cleanup.use(
        Deno.serve({ hostname: HOST, port: 0, onListen() {} }, () => new Response(null, { status: 403 })),
      );
      return {
        reset: () => remove(folder, "orders.csv"),
        command: { ...command, program, env: { ...command.env, HTTPS_PROXY: `http://${HOST}:${proxy.addr.port}` } },
        fingerprint: () =>
          fingerprintTables(compared, {
            relation: () =>
              `(select * replace (replace(created_at, ' +', '+') as created_at) from read_csv('${file}', all_varchar = true))`,
          }),
      };
    },
  };
}

export const postgres: Workload = {
  name: "postgres",
  fixture: "postgres",
  title: "PostgreSQL, 10 columns",
  unit: "rows",
  fullSize: 1_000_000,
  tinySize: 500,
  goals: [{ against: "floor", within: 1.2 }, { against: "dlt", faster: 4 }],
  prepare: (setting) => prepare(setting, 1),
};

export const postgresWide: Workload = {
  name: "postgres-1kb",
  fixture: "postgres-1kb",
  title: "PostgreSQL, 1 KB a row",
  unit: "rows",
  fullSize: 200_000,
  tinySize: 100,
  goals: [],
  prepare: (setting) => prepare(setting, 29),
};
