// Reads the collection `orders` as raw BSON into a file, decoding nothing.
import { MongoClient } from "mongodb";

const client = new MongoClient(Deno.args[0]);
using file = await Deno.create("orders.bson");
for await (const document of client.db("headrace_bench").collection("orders").find({}, { raw: true })) {
  file.writeSync(document as unknown as Uint8Array);
}
await client.close();
