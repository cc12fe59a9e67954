import assert from "node:assert/strict";
import { mongoCollection, postgresTable } from "headrace";
import { MongoClient } from "mongodb";
import pg from "pg";
import { startMongo } from "../servers/mongo.ts";
import { startPostgres } from "../servers/postgres.ts";
import { slowTest } from "./service.ts";

slowTest("PostgreSQL and MongoDB sync into it, with updates", async ({ project, sql, stack }) => {
  const [postgres, mongo] = (await Promise.all([startPostgres(), startMongo()])).map((server) => stack.use(server));
  const database = stack.adopt(new pg.Client(postgres.url), (client) => client.end());
  await database.connect();
  const reviews = stack.adopt(new MongoClient(mongo.url), (client) => client.close()).db("shop").collection("reviews");
  await database.query(`create table orders (id int primary key, at time, tags text[], doc jsonb, total numeric(12,2),
    code uuid, updated timestamptz default now());
    insert into orders values (1, '10:00:00.5', '{a,null}', '{"n": 1}', 1.5, '00000000-0000-0000-0000-000000000001'),
      (2, null, null, null, null, null)`);
  await reviews.insertOne({ _id: "a", stars: 3, by: { name: "ana" }, updated: new Date(0) });
  const p = project({}, {
    definitions: [
      postgresTable({ name: "orders", url: postgres.url, table: "orders", cursor: "updated" }),
      mongoCollection({ name: "reviews", url: mongo.url, database: "shop", collection: "reviews", cursor: "updated" }),
    ],
  });
  await p.build();
  await database.query("update orders set total = 9, updated = now() where id = 2");
  await reviews.updateOne({ _id: "a" }, { $set: { stars: 5, updated: new Date() } });
  await p.build();
  assert.deepEqual(await sql("select id, at, tags, doc, total, code from $.orders order by id"), [
    [1, "10:00:00.5", ["a", null], '{"n":1}', "1.50", "00000000-0000-0000-0000-000000000001"],
    [2, null, null, null, "9.00", null],
  ]);
  assert.deepEqual(await sql("select stars from $.reviews"), [[5]]);
}, ["postgres", "mongo"]);
