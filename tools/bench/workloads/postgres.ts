import { cpSync, globSync } from "node:fs";
import { join } from "node:path";
import pg from "pg";
import { startPostgres } from "../../../tests/servers/postgres.ts";
import { HOST } from "../../../tests/servers/server.ts";
import { dltLoad } from "../contenders/dlt.ts";
import { buildsWarehouse, floorCommand, readCsv } from "../contenders/floor.ts";
import { headraceBuild } from "../contenders/headrace.ts";
import { installPeer, peerCommand } from "../contenders/peers.ts";
import { remove, writeFiles } from "../files.ts";
import { type Compared, fingerprintTables } from "../fingerprint.ts";
import { measure } from "../measure.ts";
import type { Contenders, Setting, Trial, Workload } from "../workload.ts";

/** Each column's type, which both engines know by this name, and its value in row `n`. No time lies ahead. */
type Columns = [name: string, type: string, value: string][];

function columnsOf(noteDigests: number): Columns {
  const note = Array.from({ length: noteDigests }, (_, index) => `md5(n || '/${index}')`).join(" || ");
  return [
    ["id", "bigint", "n"],
    ["customer_id", "integer", "n * 7919 % 100003"],
    ["status", "text", "(array['new', 'paid', 'shipped', 'returned, \"damaged\"'])[1 + n % 4]"],
    ["email", "text", "case when n % 10 > 0 then left(md5(n::text), 12) || '@example.com' end"],
    ["amount", "numeric(12,2)", "n * 104729 % 1000000 / 100.0"],
    ["weight", "float8", "n % 4001 / 8.0"],
    ["is_gift", "boolean", "n % 7 = 0"],
    ["created_at", "timestamptz", "timestamptz '2000-01-01 00:00Z' + n * interval '7.000013 seconds'"],
    ["ship_date", "date", "date '2025-01-01' + (n % 365)::integer"],
    ["note", "text", note],
  ];
}

const ASSET = `import { env, postgresTable } from "headrace";
export const orders = postgresTable({ name: "orders", url: env("SOURCE_URL"), table: "orders" });
`;

/** Starts a server with the table `orders`, and returns its URL. */
async function serveOrders({ size, cleanup }: Setting, columns: Columns): Promise<string> {
  const { url } = cleanup.use(await startPostgres({ settings: { max_wal_size: "8GB" } }));
  const client = new pg.Client({ connectionString: url });
  await client.connect();
  const values = columns.map(([name, type, value]) => `(${value})::${type} as ${name}`);
  await client.query(`create unlogged table orders as select ${values} from generate_series(1, ${size}::bigint) as n`);
  await client.query("alter table orders add primary key (id)");
  // Otherwise the first reader would pay for marking every row as committed.
  await client.query("vacuum (freeze, analyze) orders");
  await client.end();
  return url;
}

function comparedOf(columns: Columns): Compared {
  return { orders: columns.map(([name, type]) => `${name}::${type}`).join(", ") };
}

async function prepare(setting: Setting, noteDigests: number): Promise<Contenders> {
  const columns = columnsOf(noteDigests);
  const [url, compared, { cleanup }] = [await serveOrders(setting, columns), comparedOf(columns), setting];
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

const CURSOR = "created_at";
const CHANGED_SHARE = 1000;

export const postgresMerge: Workload = {
  name: "postgres-merge",
  fixture: "postgres-merge",
  title: "PostgreSQL, one row in a thousand changed",
  unit: "rows",
  fullSize: 10_000_000,
  tinySize: 2000,
  goals: [{ against: "first-load", faster: 10 }, { against: "dlt", faster: 1 }],
  async prepare(setting) {
    const columns = columnsOf(1);
    const [url, compared] = [await serveOrders(setting, columns), comparedOf(columns)];
    const client = new pg.Client({ connectionString: url });
    await client.connect();
    setting.cleanup.defer(() => client.end());
    await client.query(`create index on orders (${CURSOR})`);
    let changed: Promise<unknown> | undefined;
    const change = (): Promise<unknown> =>
      changed ??= client.query(
        `update orders set amount = amount + 1, ${CURSOR} = now() where id % ${CHANGED_SHARE} = 0`,
      )
        .then(() => client.query("vacuum analyze orders"));
    /** All contenders are set up before any is reset, so each has loaded the table before it changes. */
    const afterFirstLoad = async (trial: Trial): Promise<Trial> => {
      const { cwd } = trial.command;
      await measure(trial.command);
      cpSync(cwd, `${cwd}.before`, { recursive: true });
      return {
        ...trial,
        async reset() {
          await change();
          await trial.reset?.();
          cpSync(`${cwd}.before`, cwd, { recursive: true });
        },
      };
    };
    const headrace = (folder: string): Trial => {
      writeFiles(folder, { "assets/orders.ts": ASSET.replace('table: "orders"', `$&, cursor: "${CURSOR}"`) });
      return headraceBuild(folder, compared, { env: { SOURCE_URL: url } });
    };
    return {
      headrace: (folder) => afterFirstLoad(headrace(folder)),
      "first-load"(folder) {
        const trial = headrace(folder);
        return { ...trial, reset: () => change().then(trial.reset) };
      },
      dlt: async (folder) => afterFirstLoad(await dltLoad(folder, url, compared, CURSOR)),
    };
  },
};
