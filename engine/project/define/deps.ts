import { z } from "zod";
import type { Dependency } from "../../graph/asset.ts";
import { type AssetDefinition, isAssetDefinition } from "../definition.ts";
import { refOptions } from "../../graph/options.ts";

/** A parent: its definition or its name, alone or with the options of `ref()`. */
export type DependencyInput =
  | AssetDefinition
  | string
  | { asset: AssetDefinition | string; lookback?: number; lookahead?: number; all?: boolean; assume?: boolean };

const nameOf = (parent: unknown): unknown => isAssetDefinition(parent) ? parent.name : parent;

export const depsSchema: z.ZodType<Dependency[]> = z.array(z.preprocess(
  (dep) => typeof nameOf(dep) === "string" ? { asset: dep } : dep,
  z.strictObject({ asset: z.preprocess(nameOf, z.string().min(1)), ...refOptions }),
)).default([]);
