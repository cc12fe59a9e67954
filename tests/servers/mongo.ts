import { join } from "node:path";
import { MongoClient } from "mongodb";
import { condaProgram } from "./cache.ts";
import { loopbackCertificates } from "./certificates.ts";
import { HOST, type Server, startServer } from "./server.ts";

const PACKAGE = "mongodb=8.3.7";
const USER = "root";
const PASSWORD = "mongo-test-secret";

export interface MongoOptions {
  auth?: boolean;
  tls?: boolean;
}

export interface MongoServer extends Server {
  /** Connects as it is: it holds the password, and with TLS the authority's file. */
  url: string;
  user?: string;
  password?: string;
  caFile?: string;
}

/** Returns the path of `mongod`, from conda-forge. */
export function installMongo(): Promise<string> {
  return condaProgram("mongod", PACKAGE);
}

/** MongoDB's own server, as a single node. */
export async function startMongo({ auth, tls }: MongoOptions = {}): Promise<MongoServer> {
  const mongod = await installMongo();
  const certificates = tls ? await loopbackCertificates() : undefined;
  const server = await startServer({
    name: "mongo",
    async launch(port, folder) {
      const command = [mongod, "--dbpath", folder, "--bind_ip", HOST, "--port", `${port}`, "--nounixsocket"];
      command.push("--wiredTigerCacheSizeGB", "1", "--setParameter", "diagnosticDataCollectionEnabled=false");
      if (auth) command.push("--auth");
      if (certificates) {
        const both = join(folder, "server.pem");
        const { certFile, keyFile, caFile } = certificates;
        await Deno.writeTextFile(both, await Deno.readTextFile(certFile) + await Deno.readTextFile(keyFile));
        command.push("--tlsMode", "requireTLS", "--tlsCertificateKeyFile", both, "--tlsCAFile", caFile);
        command.push("--tlsAllowConnectionsWithoutCertificates");
      }
      return { command };
    },
    isReady: (log) => log.includes("Waiting for connections"),
  });

  const query = new URLSearchParams({
    directConnection: "true",
    ...(auth && { authSource: "admin" }),
    ...(certificates && { tls: "true", tlsCAFile: certificates.caFile }),
  });
  const address = `${HOST}:${server.port}/?${query}`;
  if (auth) {
    // A server with no users lets a local client create the first.
    const client = new MongoClient(`mongodb://${address}`);
    await client.db("admin").command({ createUser: USER, pwd: PASSWORD, roles: ["root"] })
      .finally(() => client.close());
  }
  return {
    ...server,
    ...(auth && { user: USER, password: PASSWORD }),
    url: `mongodb://${auth ? `${USER}:${PASSWORD}@` : ""}${address}`,
    caFile: certificates?.caFile,
  };
}
