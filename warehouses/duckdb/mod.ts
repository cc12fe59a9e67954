import { durationSchema } from "../../engine/base/duration.ts";
import { UsageError } from "../../engine/base/errors.ts";
import { namesSchema } from "../../engine/graph/options.ts";
import { fileEnvironments } from "./environments.ts";
import { resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { z } from "zod";
import { stringOrEnv } from "../../engine/base/env.ts";
import { parseOptions } from "../../engine/base/validate.ts";
import type { Target, TargetDefinition } from "../../engine/warehouse/target.ts";
import { duckdbDialect } from "./dialect.ts";
import { openWarehouse } from "./open.ts";
import { DEFAULT_SCHEMA, relation } from "./quoting.ts";

const schema = z.strictObject({
  path: stringOrEnv.default(".headrace/warehouse.duckdb"),
  memoryLimit: z.string().regex(/^\d+(\.\d+)? ?[KMGT]i?B$/i, 'expected a size such as "4GB"').optional(),
  threads: z.int().min(1).optional(),
  /** How long a command waits while a program other than Headrace has the file open. */
  waitForOthers: durationSchema.prefault("30s"),
  publish: z.strictObject({ path: stringOrEnv, select: namesSchema.default([]) }).optional(),
  environments: stringOrEnv.optional(),
});

export type DuckDBOptions = z.input<typeof schema>;

/** An embedded DuckDB in a file, whose `path` is relative to the project. Past `memoryLimit`, it spills to disk. */
export function duckdb(input: DuckDBOptions = {}): TargetDefinition {
  return {
    headrace: "target",
    bind({ root, resolve: resolveEnv }) {
      const options = resolveEnv(parseOptions(schema, input, "duckdb()"));
      const path = options.path === ":memory:" ? options.path : resolve(root, options.path);
      const { publish, environments } = options;
      const copy = publish && { path: resolve(root, publish.path), select: publish.select };
      if (copy?.path === path) {
        throw new UsageError("duckdb() would publish its copy over the warehouse itself", {
          fix: "give publish another path",
        });
      }
      const at = (file: string): Target => ({
        dialect: duckdbDialect,
        location: file,
        lineageNamespace: `duckdb://${pathToFileURL(file).pathname}`,
        schema: DEFAULT_SCHEMA,
        relation,
        open: (how) =>
          openWarehouse({
            ...options,
            path: file,
            root,
            copyPath: copy?.path,
            production: file === path ? undefined : path,
          }, how),
        environments: file === ":memory:"
          ? undefined
          : fileEnvironments(file, root, environments && resolve(root, environments), at),
      });
      return { ...at(path), readerCopy: copy };
    },
  };
}
