// Copies the table `orders` to a file, then reads that with the given query.
import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import pg from "pg";
import { to as copyTo } from "pg-copy-streams";
import { runStatements } from "./statements.ts";

const [url, load] = Deno.args;
const client = new pg.Client({ connectionString: url });
await client.connect();
await pipeline(client.query(copyTo("copy orders to stdout (format csv, header)")), createWriteStream("orders.csv"));
await client.end();
await runStatements([`create table orders as ${load}`]);
