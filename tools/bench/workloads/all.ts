import type { Workload } from "../workload.ts";
import { adobe } from "./adobe.ts";
import { ledger } from "./ledger.ts";
import { models, modelsEnvironment, modelsUnchanged, statusCold, statusWarm } from "./models.ts";
import { mongo } from "./mongo.ts";
import { postgres, postgresWide } from "./postgres.ts";
import { tiles, tilesLate } from "./tiles.ts";
import { visits } from "./visits.ts";

export const WORKLOADS: readonly Workload[] = [
  models,
  modelsUnchanged,
  modelsEnvironment,
  statusCold,
  statusWarm,
  tiles,
  tilesLate,
  postgres,
  postgresWide,
  mongo,
  adobe,
  visits,
  ledger,
];
