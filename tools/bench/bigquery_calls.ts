import { join } from "node:path";
import { generateTiles } from "../../samples/generate/tiles.ts";
import { startBigQuery } from "../../tests/servers/bigquery.ts";
import { HOST } from "../../tests/servers/server.ts";
import { copyBundledProject, headraceCommand } from "./contenders/headrace.ts";
import { writeFiles } from "./files.ts";
import { measure } from "./measure.ts";
import { formatCount } from "./report/figures.ts";
import { table } from "./report/tables.ts";
import { deliverLateEvent, TILE_TABLES } from "./workloads/tiles.ts";

/** Ten times the partitions, then ten times the rows. */
const SAMPLES = [{ days: 10, events: 2000 }, { days: 100, events: 2000 }, { days: 100, events: 20_000 }];

/** Passes every request on to the emulator, and notes its method and path. */
function countingProxy(apiEndpoint: string, calls: string[]): Deno.HttpServer<Deno.NetAddr> {
  return Deno.serve({ hostname: HOST, port: 0, onListen() {} }, async (request) => {
    const { pathname, search } = new URL(request.url);
    const { method, headers } = request;
    calls.push(`${method} ${pathname}`);
    return fetch(apiEndpoint + pathname + search, {
      method,
      headers,
      body: request.body && await request.arrayBuffer(),
    });
  });
}

/** A table of the jobs and API calls that the tile pipeline makes on BigQuery. An emulator's times would mean nothing. */
export async function countBigQueryCalls(workFolder: string): Promise<string> {
  await using emulator = await startBigQuery();
  const calls: string[] = [];
  await using proxy = countingProxy(emulator.apiEndpoint, calls);
  const rows: string[][] = [];
  for (const sample of SAMPLES) {
    const dataset = `tiles_${sample.days}_${sample.events}`;
    const folder = join(workFolder, dataset);
    const apiEndpoint = `http://${HOST}:${proxy.addr.port}`;
    const target = JSON.stringify({ project: emulator.project, dataset, apiEndpoint, accessToken: "unused" });
    generateTiles(join(folder, "landing"), sample);
    copyBundledProject(folder);
    await Deno.rename(join(folder, "headrace.config.ts"), join(folder, "bundled.config.ts"));
    writeFiles(folder, {
      "headrace.config.ts": `import { bigquery } from "headrace";
import bundled from "./bundled.config.ts";
export default { ...bundled, targets: { emulator: bigquery(${target}) } };
`,
    });
    const args = ["materialize", ...TILE_TABLES, "--var", "tiles_dir=landing"];
    const run = async (): Promise<string> => {
      calls.length = 0;
      await measure(headraceCommand(folder, args, { METADATA_SERVER_DETECTION: "none" }));
      const jobs = calls.filter((call) => /^POST .*\/(jobs|queries)$/.test(call));
      // Whether and how often a running job is asked about follows its duration alone.
      const polls = calls.filter((call) => /^GET .*\/jobs\//.test(call));
      return `${jobs.length} ${jobs.length === 1 ? "job" : "jobs"}, ${calls.length - polls.length} calls`;
    };
    const [first, unchanged] = [await run(), await run()];
    deliverLateEvent(folder);
    rows.push([`${sample.days}`, formatCount(sample.events), first, unchanged, await run()]);
  }
  return table(["days", "events", "from nothing", "nothing changed", "one late event"], rows);
}
