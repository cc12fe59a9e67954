import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { z } from "zod";
import { stringOrEnv } from "../../engine/base/env.ts";
import { parseOptions } from "../../engine/base/validate.ts";
import type { TargetDefinition } from "../../engine/warehouse/target.ts";
import { duckdbDialect } from "./dialect.ts";
import { openWarehouse } from "./open.ts";
import { DEFAULT_SCHEMA, relation } from "./quoting.ts";

export const memoryLimitSchema = z.string().regex(/^\d+(\.\d+)? ?[KMGT]i?B$/i, 'expected a size such as "4GB"')
  .default("1GiB");

const schema = z.strictObject({
  path: stringOrEnv.default(".headrace/warehouse.duckdb"),
  memoryLimit: memoryLimitSchema,
  threads: z.int().min(1).optional(),
});

export type DuckDBOptions = z.input<typeof schema>;

/** An embedded DuckDB in a file, whose `path` is relative to the project. Past `memoryLimit`, it spills to disk. */
export function duckdb(input: DuckDBOptions = {}): TargetDefinition {
  return {
    headrace: "target",
    bind({ root, resolve: resolveEnv }) {
      const options = resolveEnv(parseOptions(schema, input, "duckdb()"));
      const path = options.path === ":memory:" ? options.path : resolve(root, options.path);
      return {
        dialect: duckdbDialect,
        location: path,
        lineageNamespace: `duckdb://${pathToFileURL(path).pathname}`,
        schema: DEFAULT_SCHEMA,
        relation,
        open: (how) => openWarehouse({ ...options, path, root }, how),
      };
    },
  };
}
