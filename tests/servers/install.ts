import { type Need, remedyFor } from "../support/needs.ts";
import { installBigQuery } from "./bigquery.ts";
import { installDbt } from "./dbt.ts";
import { installDeltalake } from "./deltalake.ts";
import { installGcs } from "./gcs.ts";
import { installMongo } from "./mongo.ts";
import { installPostgres } from "./postgres.ts";
import { installOldDuckDB } from "./python.ts";
import { installS3 } from "./s3.ts";
import { installShells } from "./shells.ts";
import { installSpark } from "./spark_install.ts";
import { installAnalyser } from "./zetasql.ts";

const INSTALLERS: [Need, () => Promise<unknown>][] = [
  ["gcs", installGcs],
  ["s3", installS3],
  ["shells", installShells],
  ["postgres", installPostgres],
  ["mongo", installMongo],
  ["bigquery", installBigQuery],
  ["bigquery", installAnalyser],
  ["spark", installSpark],
  ["dbt", installDbt],
  ["python", installOldDuckDB],
  ["python", installDeltalake],
];

/** Installs, side by side, every server that this machine can run. One that fails is left for its tests to report. */
export async function installServers(): Promise<void> {
  const notice = setTimeout(() => console.error("Installing test servers. This takes two minutes, once."), 1000);
  await Promise.all(
    INSTALLERS.filter(([need]) => !remedyFor(need)).map(([need, install]) =>
      install().catch((error) => console.error(`could not install the tools for ${need}: ${error.message}`))
    ),
  );
  clearTimeout(notice);
}

if (import.meta.main) await installServers();
