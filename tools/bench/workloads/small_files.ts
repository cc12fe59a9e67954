import { mkdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Random } from "../../../samples/generate/random.ts";
import { floorBuild, readCsv } from "../contenders/floor.ts";
import { headraceBuild, linkInputs } from "../contenders/headrace.ts";
import { writeFiles } from "../files.ts";
import type { Workload } from "../workload.ts";

const ROWS_A_FILE = 50;
const FIRST_HOUR = Date.parse("2024-01-01T00:00Z");
const COLUMNS = { id: "bigint", seen_at: "timestamp", page: "varchar", seconds: "bigint" };
const COMPARED = { hits: "id, seen_at::timestamp, page, seconds" };

function generate(folder: string, files: number): void {
  const random = new Random(1);
  for (let file = 0; file < files; file++) {
    const hour = new Date(FIRST_HOUR + file * 3_600_000).toISOString().slice(0, 13);
    const lines = Array.from({ length: ROWS_A_FILE }, (_, row) => {
      const time = `${hour.replace("T", " ")}:${String(row).padStart(2, "0")}:00`;
      return `${file * ROWS_A_FILE + row},${time},/page/${random.below(500)},${random.below(600)}\n`;
    });
    mkdirSync(join(folder, hour.slice(0, 7)), { recursive: true });
    writeFileSync(join(folder, hour.slice(0, 7), `${hour}.csv`), `${Object.keys(COLUMNS)}\n${lines.join("")}`);
  }
}

export const smallFiles: Workload = {
  name: "small-files",
  fixture: "small-files",
  title: "Hourly CSV files of 50 rows",
  unit: "files",
  fullSize: 20_000,
  tinySize: 30,
  goals: [{ against: "floor", within: 2 }],
  async prepare({ size, inputs }) {
    const data = await inputs((folder) => generate(folder, size));
    return {
      headrace(folder) {
        const options = {
          name: "hits",
          path: `${linkInputs(data, folder)}/*/*.csv`,
          partitionBy: { field: "seen_at" },
        };
        const asset = `import { files } from "headrace";\nexport default files(${JSON.stringify(options)});\n`;
        writeFiles(folder, { "assets/hits.ts": asset });
        return headraceBuild(folder, COMPARED);
      },
      floor: (folder) => floorBuild(folder, { hits: readCsv(join(data, "*/*.csv"), COLUMNS) }, COMPARED),
    };
  },
};
