import { createHash } from "node:crypto";
import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { BSON, type Document, MongoClient, ObjectId } from "mongodb";
import { startMongo } from "../../../tests/servers/mongo.ts";
import { dltLoad } from "../contenders/dlt.ts";
import { floorCommand } from "../contenders/floor.ts";
import { headraceBuild } from "../contenders/headrace.ts";
import { remove, writeFiles } from "../files.ts";
import { fingerprintTables } from "../fingerprint.ts";
import type { Workload } from "../workload.ts";

const BATCH = 2000;

const COMPARED = {
  orders: "_id::varchar, customer, status, total::double, quantity::bigint, is_gift, created_at::timestamptz, notes, " +
    "json(to_json(address)), json(to_json(tags)), json(to_json(items))",
};

const ASSET = `import { env, mongoCollection } from "headrace";
export const orders = mongoCollection({ name: "orders", url: env("SOURCE_URL"), database: "headrace_bench", collection: "orders" });
`;

/** About 2 KB as BSON, half of it nested. */
function order(n: number): Document {
  const text = createHash("shake256", { outputLength: 800 }).update(`${n}`).digest("hex");
  return {
    _id: new ObjectId(n.toString(16).padStart(24, "0")),
    customer: `customer-${n * 7919 % 100003}`,
    status: ["new", "paid", "shipped"][n % 3],
    total: n % 4001 + 0.25,
    quantity: n % 9,
    is_gift: n % 7 === 0,
    created_at: new Date(Date.UTC(2025, 0, 1) + n * 7013),
    notes: text.slice(0, 950),
    address: { street: text.slice(950, 980), city: `city-${n % 500}`, floor: n % 12 },
    tags: [`tag-${n % 20}`, `tag-${n % 33}`],
    items: Array.from({ length: 8 }, (_, line) => ({
      sku: `sku-${(n + line * 131) % 5000}`,
      cents: (n * 31 + line) % 10000,
      title: text.slice(1000 + line * 60, 1060 + line * 60),
    })),
  };
}

/** The floor decodes nothing, so its file is decoded here, untimed. */
function fingerprintBson(folder: string): Promise<string> {
  const bytes = Deno.readFileSync(join(folder, "orders.bson"));
  const lengths = new DataView(bytes.buffer, bytes.byteOffset);
  const lines = join(folder, "orders.jsonl");
  for (let start = 0; start < bytes.length;) {
    const document = bytes.subarray(start, start += lengths.getInt32(start, true));
    appendFileSync(lines, `${JSON.stringify(BSON.deserialize(document))}\n`);
  }
  return fingerprintTables(COMPARED, { relation: () => `read_json('${lines}')` });
}

export const mongo: Workload = {
  name: "mongo",
  fixture: "mongo",
  title: "MongoDB, 2 KB a document",
  unit: "documents",
  fullSize: 200_000,
  tinySize: 200,
  goals: [{ against: "floor", within: 2 }, { against: "dlt", faster: 1 }],
  async prepare({ size, cleanup }) {
    const { url } = cleanup.use(await startMongo());
    const client = cleanup.adopt(new MongoClient(url), (client) => client.close());
    const orders = client.db("headrace_bench").collection("orders");
    cleanup.defer(async () => void await orders.drop());
    for (let first = 0; first < size; first += BATCH) {
      await orders.insertMany(Array.from({ length: Math.min(BATCH, size - first) }, (_, n) => order(first + n)));
    }
    return {
      headrace(folder) {
        writeFiles(folder, { "assets/orders.ts": ASSET });
        return headraceBuild(folder, COMPARED, { env: { SOURCE_URL: url } });
      },
      floor: (folder) => ({
        reset: () => remove(folder, "orders.bson", "orders.jsonl"),
        command: floorCommand(folder, "mongo.ts", [url]),
        fingerprint: () => fingerprintBson(folder),
      }),
      dlt: (folder) => dltLoad(folder, url, COMPARED),
    };
  },
};
