import { openWritableStorage } from "../../clients/storage/mod.ts";
import type { Exporter } from "../../engine/graph/exporter.ts";
import { exportDelta } from "./delta/export.ts";
import { exportFiles } from "./files.ts";

export const exportTable: Exporter = async (options, context) => {
  const scratch = async (): Promise<string> => await (await context.localStaging()).folder();
  const storage = await openWritableStorage(options.path, options, context, scratch);
  return await (options.format === "delta" ? exportDelta : exportFiles)(storage, options, context);
};
