import { Buffer, isUtf8 } from "node:buffer";
import { globSync, readFileSync, writeFileSync } from "node:fs";
import { basename, join } from "node:path";
import { gunzipSync, gzipSync } from "node:zlib";
import { FEED_NAME, generateAdobe } from "../../../samples/generate/adobe.ts";
import { filledOnce, runTool } from "../../../tests/servers/cache.ts";
import { floorBuild, readCsv } from "../contenders/floor.ts";
import { headraceBuild } from "../contenders/headrace.ts";
import { sparkBuild } from "../contenders/spark.ts";
import { writeFiles } from "../files.ts";
import type { Workload } from "../workload.ts";

const HITS_A_DAY = 100_000;
const QUOTE = "`";

/** A field that holds an escape or a byte outside ASCII. The generator puts none first in a row. */
const AWKWARD_FIELD = /\t([^\t\n\\\x80-\xff]*(?:\\[^]|[\x80-\xff])(?:\\[^]|[^\t\n\\])*)/g;

/**
 * Neither DuckDB's reader nor Spark's takes Adobe's escapes and mixed encodings. They get this copy, mended for them
 * beforehand, while Headrace is timed on the feed as it was delivered. Returns a glob.
 */
async function mendedCopy(feed: string): Promise<string> {
  const folder = await filledOnce(`${feed}-mended`, (folder) => {
    for (const part of globSync(join(feed, "*.tsv.gz"))) {
      const text = gunzipSync(readFileSync(part)).toString("latin1").replace(AWKWARD_FIELD, (_, field: string) => {
        const bytes = Buffer.from(field.replace(/\\([^])/g, "$1"), "latin1");
        const value = new TextDecoder(isUtf8(bytes) ? "utf-8" : "windows-1252").decode(bytes);
        return `\t${QUOTE}${Buffer.from(value).toString("latin1")}${QUOTE}`;
      });
      writeFileSync(join(folder, basename(part)), gzipSync(Buffer.from(text, "latin1")));
    }
  });
  return join(folder, "*.tsv.gz");
}

async function columnNames(feed: string): Promise<string[]> {
  const [lookups] = globSync(join(feed, "*-lookup_data.tar.gz"));
  return (await runTool("tar", ["-xzOf", lookups, "column_headers.tsv"])).trim().split("\t");
}

export const adobe: Workload = {
  name: "adobe",
  fixture: "adobe",
  title: "Adobe, 294 columns",
  unit: "hits",
  fullSize: 300_000,
  tinySize: 400,
  goals: [{ against: "floor", within: 1.3 }],
  async prepare({ size, inputs }) {
    const days = Math.max(3, Math.ceil(size / HITS_A_DAY));
    const feed = await inputs((folder) => generateAdobe(folder, { hits: size, days, columns: 294, parts: 2 }));
    const names = await columnNames(feed);
    const compared = { hits: `concat(${names.map((name) => `"${name}"`).join(", '|', ")})` };
    return {
      headrace(folder) {
        const options = JSON.stringify({ name: "hits", dir: feed, feedName: FEED_NAME });
        writeFiles(folder, {
          "assets/hits.ts": `import { adobeFeed } from "headrace";\nexport const hits = adobeFeed(${options});\n`,
        });
        return headraceBuild(folder, compared);
      },
      async floor(folder) {
        const columns = Object.fromEntries(names.map((name) => [name, "text"]));
        const hits = readCsv(await mendedCopy(feed), columns, `header = false, delim = '\t', quote = '${QUOTE}'`);
        return floorBuild(folder, { hits }, compared);
      },
      async spark(folder) {
        const schema = names.map((name) => `${name} string`).join(", ");
        const options = { sep: "\t", lineSep: "\n", quote: QUOTE, escape: QUOTE, multiLine: "true" };
        return sparkBuild(folder, { hits: { path: await mendedCopy(feed), schema, options } }, {}, compared);
      },
    };
  },
};
