import type { Command } from "../workload.ts";
import { peerCommand } from "./peers.ts";

export const SQLMESH_CONFIG = `gateways:
  local:
    connection: { type: duckdb, database: warehouse.duckdb }
model_defaults: { dialect: duckdb, kind: FULL }
disable_anonymized_analytics: true
`;

export function sqlmesh(folder: string, ...args: string[]): Promise<Command> {
  return peerCommand("sqlmesh", folder, "sqlmesh", args);
}
