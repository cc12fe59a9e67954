// Sends the statements in statements.json to the Spark Connect server at the given address.
import { parseAddress } from "../../../clients/spark/address.ts";
import { Channel } from "../../../clients/spark/channel.ts";
import { SparkSession } from "../../../clients/spark/session.ts";

const channel = new Channel(parseAddress(Deno.args[0]));
{
  await using session = new SparkSession(channel);
  for (const statement of JSON.parse(Deno.readTextFileSync("statements.json"))) await session.query(statement);
}
channel.close();
