import { quote } from "../../clients/spark/quoting.ts";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { TableName } from "../../engine/warehouse/warehouse.ts";

/** Where tables go that name no schema. */
export interface Home {
  catalog: string;
  schema: string;
}

export const DEFAULT_CATALOG = "spark_catalog";
/** What every one of Spark's catalogs accepts as the name of a schema or a table. */
export const PLAIN_NAME = /^\w{1,255}$/;

/** A source's schema may be `catalog.schema`. */
export function schemaOf(home: Home, schema = home.schema): string {
  return (schema.includes(".") ? schema.split(".") : [home.catalog, schema]).map(quote).join(".");
}

export function relationOf(home: Home, { schema, name }: TableName): string {
  return `${schemaOf(home, schema)}.${quote(name)}`;
}

export function requirePlainName({ schema, name }: TableName): void {
  const odd = [name, schema?.split(".").at(-1)].find((part) => part !== undefined && !PLAIN_NAME.test(part));
  if (odd === undefined) return;
  throw new HeadraceError(`Spark allows no table or schema to be named "${odd}"`, {
    fix: "give the asset an alias and a schema of letters, digits and underscores",
  });
}
