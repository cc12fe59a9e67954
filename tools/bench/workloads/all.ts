import type { Workload } from "../workload.ts";
import { adobe } from "./adobe.ts";
import { ledger } from "./ledger.ts";
import { models, modelsEnvironment, modelsUnchanged, statusCold, statusWarm } from "./models.ts";
import { mongo } from "./mongo.ts";
import { month } from "./month/mod.ts";
import { postgres, postgresMerge, postgresWide } from "./postgres.ts";
import { smallFiles } from "./small_files.ts";
import { tiles, tilesLate, tilesWhole } from "./tiles.ts";
import { tilesOnSpark } from "./tiles_on_spark.ts";
import { visits } from "./visits.ts";

export const WORKLOADS: readonly Workload[] = [
  models,
  modelsUnchanged,
  modelsEnvironment,
  statusCold,
  statusWarm,
  tiles,
  tilesLate,
  tilesWhole,
  tilesOnSpark,
  month,
  smallFiles,
  postgres,
  postgresWide,
  postgresMerge,
  mongo,
  adobe,
  visits,
  ledger,
];
