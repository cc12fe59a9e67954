import type { TableName } from "../../engine/warehouse/warehouse.ts";

export const DEFAULT_SCHEMA = "main";

export function quote(identifier: string): string {
  return `"${identifier.replaceAll('"', '""')}"`;
}

export function stringLiteral(text: string): string {
  const quoted = `'${text.replaceAll("'", "''")}'`;
  // DuckDB's parser would stop at a NUL character.
  return text.includes("\0") ? `(${quoted.replaceAll("\0", "' || chr(0) || '")})` : quoted;
}

export function schemaName(schema: string = DEFAULT_SCHEMA): string {
  return schema.split(".").map(quote).join(".");
}

export function relation({ schema, name }: TableName): string {
  return `${schemaName(schema)}.${quote(name)}`;
}
