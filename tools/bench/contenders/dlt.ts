import { inRepository } from "../files.ts";
import type { Compared } from "../fingerprint.ts";
import type { Trial } from "../workload.ts";
import { buildsWarehouse } from "./floor.ts";
import { peerCommand } from "./peers.ts";

/** With a cursor, later runs merge the rows that have changed. */
export async function dltLoad(folder: string, url: string, compared: Compared, cursor = ""): Promise<Trial> {
  const command = await peerCommand("dlt", folder, "python", [
    inRepository("tools/bench/peers/dlt_load.py"),
    url,
    cursor,
  ]);
  command.env = { ...command.env, DLT_DATA_DIR: `${folder}/state` };
  return buildsWarehouse(command, compared, { leftovers: ["state"], schema: "loaded" });
}
