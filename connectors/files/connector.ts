import { withoutSecrets } from "../../clients/storage/mod.ts";
import type { Connector } from "../../engine/graph/connector.ts";
import { findColumn, toColumns } from "../../engine/table/columns.ts";
import { fileDataset } from "../kit/datasets.ts";
import { FILE_COLUMN, type Options, readingOptionsOf } from "./options.ts";

export function filesConnector(options: Options): Connector {
  const { path, columns, derived = {}, onMissingFile } = options;
  const declared = toColumns(columns ?? {});
  return {
    kind: "files",
    identity: [path, onMissingFile, readingOptionsOf(options)],
    origin: withoutSecrets(path),
    datasets: ({ root }) => [fileDataset(root, withoutSecrets(path))],
    columns: columns && [...declared, ...toColumns(derived), { name: FILE_COLUMN, type: "string" }],

    fieldsOf(column) {
      if (!Object.hasOwn(derived, column)) return [column];
      const words = new Set(derived[column].sql.match(/[\p{L}\p{N}_]+/gu));
      return [...words].flatMap((word) => findColumn(declared, word)?.name ?? []);
    },

    async probe(context) {
      const { probeOf, takeInventory } = await import("./inventory.ts");
      return probeOf(await takeInventory(options, context));
    },

    async load(context) {
      const { loadFiles } = await import("./load.ts");
      await loadFiles(options, context);
    },

    async unload(unit, context) {
      const { unloadFile } = await import("./unload.ts");
      await unloadFile(unit, options, context);
    },

    async diagnose(context) {
      const { counted, takeInventory } = await import("./inventory.ts");
      const { files } = await takeInventory(options, { ...context, checkpoint: {} });
      return `${withoutSecrets(path)} matches ${counted(files.length, "file")}`;
    },
  };
}
