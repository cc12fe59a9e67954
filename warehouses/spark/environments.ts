import { unlessNotFound } from "../../clients/spark/errors.ts";
import { quote } from "../../clients/spark/quoting.ts";
import { Cluster, type Server } from "./cluster.ts";
import { LEDGER_NAME } from "./ledger.ts";
import { type Home, schemaOf } from "./names.ts";

/** The schemas whose names start with `prefix`, by the rest of their names. */
export async function listSchemas(
  server: Server,
  home: Home,
  prefix: string,
): Promise<{ name: string; writtenAt: number }[]> {
  await using cluster = new Cluster(server, home);
  const schemas = (await cluster.rows(`show schemas in ${quote(home.catalog)}`)).map((row) =>
    String(Object.values(row)[0])
  );
  return await Array.fromAsync(schemas.filter((schema) => schema.startsWith(prefix)), async (schema) => {
    const sql = `select unix_millis(max(written_at)) as at from ${cluster.relation({ schema, name: LEDGER_NAME })}`;
    const at = (await unlessNotFound(cluster.rows(sql)))?.[0].at;
    return { name: schema.slice(prefix.length), writtenAt: Number(at ?? Date.now()) };
  });
}

export async function dropSchema(server: Server, home: Home): Promise<void> {
  await using cluster = new Cluster(server, home);
  await cluster.rows(`drop schema if exists ${schemaOf(home)} cascade`);
}
