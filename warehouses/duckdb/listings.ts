import { SCRATCH_PREFIX } from "../../engine/warehouse/warehouse.ts";
import { STAGING } from "./database.ts";

const LISTINGS = { duckdb_tables: "table_name", duckdb_columns: "table_name", duckdb_views: "view_name" };

/**
 * Hides scratch tables from one connection. SHOW TABLES, information_schema and pg_catalog are all made of these
 * functions, and find a temporary macro of the same name first.
 */
export const HIDE_SCRATCH: string = Object.entries(LISTINGS).map(([listing, name]) =>
  `create temp macro ${listing}() as table select * from system.main.${listing}() ` +
  `where database_name not in ('temp', '${STAGING}') and not starts_with(${name}, '${SCRATCH_PREFIX}')`
).join("; ");
