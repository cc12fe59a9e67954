import { isAbsolute, relative, resolve, sep } from "node:path";
import { z } from "zod";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { SourceContext } from "../../engine/graph/connector.ts";
import { stringOrEnv } from "../../engine/base/env.ts";
import { googleAuth } from "../google/credentials.ts";
import { storageOptions } from "../../engine/graph/storage_options.ts";
import { disk } from "./disk.ts";
import { writableDisk } from "./disk_writing.ts";
import type { Bucket } from "./bucket.ts";
import { compileGlob, hasWildcard, splitGlob } from "./glob.ts";
import { type Storage, type StoredFile, withoutSecrets, type WritableStorage } from "./storage.ts";

export { type Storage, storageOptions, type StoredFile, withoutSecrets, type WritableStorage };

const SCOPE = "https://www.googleapis.com/auth/devstorage";

/** The options of a connector that can also read one file from the web. */
export const webOptions = {
  /** Adds HTTP headers for an `https://` path. Values may be `env()`. */
  headers: z.record(z.string().regex(/^[\w-]+$/, "expected a header's name"), stringOrEnv).optional(),
};

export type StorageOptions = z.output<z.ZodObject<typeof storageOptions & typeof webOptions>>;

export function isWeb(path: string): boolean {
  return /^https?:\/\//.test(path);
}

export function isRemote(path: string): boolean {
  return /^(gs|s3):\/\//.test(path) || isWeb(path);
}

/** A path as the user wrote it, made absolute. */
export function locate(root: string, path: string): string {
  if (isRemote(path)) return path;
  if (/^[a-z][a-z0-9+]+:\/\//i.test(path)) {
    throw new HeadraceError(`cannot read from ${path}`, {
      fix: "give a path on disk, or a gs://, s3:// or https:// address",
    });
  }
  return resolve(root, path);
}

/** A path for tables and messages: relative when it is inside the project, so that the project can move. */
export function shownPath(root: string, path: string): string {
  if (isRemote(path)) return withoutSecrets(path);
  const inside = relative(root, path);
  return (inside.startsWith(`..${sep}`) || isAbsolute(inside) ? path : inside).replaceAll(sep, "/");
}

/** The storage that holds `path`. */
export async function openStorage(path: string, options: StorageOptions, context: SourceContext): Promise<Storage> {
  if (!isRemote(path)) return disk;
  if (isWeb(path)) {
    const { WebStorage } = await import("./web.ts");
    return new WebStorage(context.resolve(options.headers ?? {}), context.signal);
  }
  return await openBucket(path, options, context, "read_only");
}

/** The disk or the bucket that holds `path`. A file for a bucket is first written in the folder that `scratch` gives. */
export async function openWritableStorage(
  path: string,
  options: StorageOptions,
  context: SourceContext,
  scratch: () => Promise<string>,
): Promise<WritableStorage> {
  if (!isRemote(path)) return writableDisk();
  return (await openBucket(path, options, context, "read_write")).writable(scratch);
}

/** The path of a file below a folder, on disk or in a bucket. */
export function below(folder: string, name: string): string {
  return `${folder.replace(/\/+$/, "")}/${name}`;
}

async function openBucket(
  path: string,
  options: StorageOptions,
  context: SourceContext,
  access: "read_only" | "read_write",
): Promise<Bucket> {
  if (path.startsWith("s3:")) {
    const [{ s3Client }, { S3Storage }] = await Promise.all([import("../s3/client.ts"), import("./s3.ts")]);
    return new S3Storage(s3Client(options.s3, context.resolve), context.signal);
  }
  const [{ Storage: Client }, { CloudStorage }] = await Promise.all([
    import("@google-cloud/storage"),
    import("./cloud.ts"),
  ]);
  const authClient = await googleAuth(options, [`${SCOPE}.${access}`], context);
  const apiEndpoint = context.resolve(options.apiEndpoint);
  // Without a project, the client would look for one at the metadata server. Objects need none.
  const projectId = authClient.projectId ?? "none";
  const client = new Client({ authClient, projectId, apiEndpoint, useAuthWithCustomEndpoint: true });
  return new CloudStorage(client, context.signal, context.resolve(options.userProject));
}

/** The files that a pattern, as the user wrote it, matches. A name that exists is taken as it is, wildcards or not. */
export async function findFiles(storage: Storage, root: string, pattern: string): Promise<StoredFile[]> {
  const wild = hasWildcard(pattern) && !isWeb(pattern);
  const exact = wild && isRemote(pattern) ? undefined : await storage.stat(locate(root, pattern));
  if (exact || !wild) return exact ? [exact] : [];
  const { folder, glob } = splitGlob(pattern);
  return await storage.list(locate(root, folder), glob);
}

/** Tests whether a pattern matches a path in the form that `shownPath` returns. */
export async function pathMatcher(root: string, pattern: string): Promise<(shown: string) => boolean> {
  if (isWeb(pattern)) return (shown) => shown === withoutSecrets(pattern);
  const { folder, glob } = splitGlob(pattern);
  const { matches } = await compileGlob(glob);
  const absolute = (path: string): string => locate(root, path).replaceAll(sep, "/");
  const above = absolute(folder).replace(/\/*$/, "/");
  return (shown) => {
    const path = absolute(shown);
    return path === absolute(pattern) || (path.startsWith(above) && matches(path.slice(above.length)));
  };
}
