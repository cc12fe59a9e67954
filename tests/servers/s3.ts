import { join } from "node:path";
import { CreateBucketCommand, DeleteObjectCommand, PutObjectCommand, S3Client } from "@aws-sdk/client-s3";
import { condaProgram } from "./cache.ts";
import { freePort, HOST, type Server, startServer } from "./server.ts";

const KEYS = { accessKeyId: "test-access-key", secretAccessKey: "test-secret-key" };
/** The one bucket that can be read without keys. */
export const PUBLIC_BUCKET = "public";

export interface S3Server extends Server {
  /** The value for the option `s3`. */
  s3: typeof KEYS & { endpoint: string };
  client: S3Client;
  /** Creates a bucket. */
  bucket(name: string): Promise<{
    put(key: string, body: string | Uint8Array): Promise<unknown>;
    remove(key: string): Promise<unknown>;
  }>;
}

export function installS3(): Promise<string> {
  return condaProgram("weed", "seaweedfs=4.18");
}

/** SeaweedFS with its S3 gateway, which checks signatures. It starts with no buckets. */
export async function startS3(): Promise<S3Server> {
  const weed = await installS3();
  const server = await startServer({
    name: "s3",
    async launch(port, folder) {
      const identities = [
        {
          name: "test",
          credentials: [{ accessKey: KEYS.accessKeyId, secretKey: KEYS.secretAccessKey }],
          actions: ["Admin"],
        },
        { name: "anonymous", actions: [`Read:${PUBLIC_BUCKET}`, `List:${PUBLIC_BUCKET}`] },
      ];
      await Deno.writeTextFile(join(folder, "s3.json"), JSON.stringify({ identities }));
      // By default it listens on the machine's outward address, and takes each port plus 10000 for gRPC.
      const ports = ["master.port", "volume.port", "filer.port"].flatMap((name) => [name, `${name}.grpc`]);
      const flags = [
        ...[`ip=${HOST}`, `ip.bind=${HOST}`, "master.telemetry=false", "s3.port.iceberg=0", `s3.port=${port}`],
        ...[...ports, "s3.port.grpc"].map((name) => `${name}=${freePort()}`),
        ...["filer.localSocket=filer.sock", "s3.localSocket=s3.sock", `dir=${folder}`, "s3", "s3.config=s3.json"],
        ...["volume.max=200", "master.volumeSizeLimitMB=64", "volume.minFreeSpace=0"],
        // Otherwise it waits for an election among masters.
        "master.peers=none",
      ];
      return { command: [weed, "server", ...flags.map((flag) => `-${flag}`)] };
    },
  });
  const endpoint = `http://${HOST}:${server.port}`;
  const client = new S3Client({ endpoint, credentials: KEYS, region: "us-east-1", forcePathStyle: true });
  return {
    ...server,
    client,
    s3: { endpoint, ...KEYS },
    async bucket(Bucket) {
      await client.send(new CreateBucketCommand({ Bucket }));
      return {
        put: (Key, Body) => client.send(new PutObjectCommand({ Bucket, Key, Body })),
        remove: (Key) => client.send(new DeleteObjectCommand({ Bucket, Key })),
      };
    },
  };
}
