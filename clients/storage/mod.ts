import { isAbsolute, relative, resolve, sep } from "node:path";
import type { z } from "zod";
import { HeadraceError } from "../../engine/base/errors.ts";
import type { SourceContext } from "../../engine/graph/connector.ts";
import { stringOrEnv } from "../../engine/base/env.ts";
import { googleAuth } from "../google/credentials.ts";
import { credentialOptions } from "../google/options.ts";
import { disk } from "./disk.ts";
import { compileGlob, hasWildcard, splitGlob } from "./glob.ts";
import type { Storage, StoredFile } from "./storage.ts";

export type { Storage, StoredFile };

const READ_ONLY = "https://www.googleapis.com/auth/devstorage.read_only";

/** The options of every connector that can read gs:// addresses. */
export const storageOptions = {
  ...credentialOptions,
  apiEndpoint: stringOrEnv.optional(),
  userProject: stringOrEnv.optional(),
};

export type StorageOptions = z.output<z.ZodObject<typeof storageOptions>>;

export function isCloud(path: string): boolean {
  return path.startsWith("gs://");
}

/** A path as the user wrote it, made absolute. */
export function locate(root: string, path: string): string {
  if (isCloud(path)) return path;
  if (/^[a-z][a-z0-9+]+:\/\//i.test(path)) {
    throw new HeadraceError(`cannot read from ${path}`, { fix: "give a path on disk, or a gs:// address" });
  }
  return resolve(root, path);
}

/** A path for tables and messages: relative when it is inside the project, so that the project can move. */
export function shownPath(root: string, path: string): string {
  if (isCloud(path)) return path;
  const inside = relative(root, path);
  return (inside.startsWith(`..${sep}`) || isAbsolute(inside) ? path : inside).replaceAll(sep, "/");
}

/** The storage that holds `path`. */
export async function openStorage(path: string, options: StorageOptions, context: SourceContext): Promise<Storage> {
  if (!isCloud(path)) return disk;
  const [{ Storage: Client }, { CloudStorage }] = await Promise.all([
    import("@google-cloud/storage"),
    import("./cloud.ts"),
  ]);
  const authClient = await googleAuth(options, [READ_ONLY], context);
  const apiEndpoint = context.resolve(options.apiEndpoint);
  // Without a project, the client would look for one at the metadata server. Reading needs none.
  const projectId = authClient.projectId ?? "none";
  const client = new Client({ authClient, projectId, apiEndpoint, useAuthWithCustomEndpoint: true });
  return new CloudStorage(client, context.signal, context.resolve(options.userProject));
}

/** The files that a pattern, as the user wrote it, matches. A name that exists is taken as it is, wildcards or not. */
export async function findFiles(storage: Storage, root: string, pattern: string): Promise<StoredFile[]> {
  const wild = hasWildcard(pattern);
  const exact = wild && isCloud(pattern) ? undefined : await storage.stat(locate(root, pattern));
  if (exact || !wild) return exact ? [exact] : [];
  const { folder, glob } = splitGlob(pattern);
  return await storage.list(locate(root, folder), glob);
}

/** Tests whether a pattern matches a path in the form that `shownPath` returns. */
export async function pathMatcher(root: string, pattern: string): Promise<(shown: string) => boolean> {
  const { folder, glob } = splitGlob(pattern);
  const { matches } = await compileGlob(glob);
  const absolute = (path: string): string => locate(root, path).replaceAll(sep, "/");
  const above = absolute(folder).replace(/\/*$/, "/");
  return (shown) => {
    const path = absolute(shown);
    return path === absolute(pattern) || (path.startsWith(above) && matches(path.slice(above.length)));
  };
}
