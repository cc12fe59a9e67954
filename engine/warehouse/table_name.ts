import type { TableName } from "./warehouse.ts";

/** Equal for names that mean the same table. Given the target's own schema, it is the same whether or not that is named. */
export function tableKey({ schema, name }: TableName, defaultSchema = ""): string {
  return `${schema ?? defaultSchema}.${name}`.toLowerCase();
}

export function tableText({ schema, name }: TableName): string {
  return schema ? `${schema}.${name}` : name;
}
