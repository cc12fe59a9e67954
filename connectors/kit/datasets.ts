import { resolve, sep } from "node:path";
import type { LineageDataset } from "../../engine/graph/connector.ts";

/** The OpenLineage name of a file, or of the folder that a pattern searches. */
export function fileDataset(root: string, pattern: string): LineageDataset {
  const path = pattern.replace(/(^|\/)[^/]*[*?[{].*$/s, "").replace(/\/+$/, "");
  const [, bucket, key] = /^(\w{2,}:\/\/[^/]+)\/?(.*)$/s.exec(path) ?? [];
  return bucket
    ? { namespace: bucket, name: key || "/" }
    : { namespace: "file", name: resolve(root, path).replaceAll(sep, "/") };
}

/** The OpenLineage namespace of a database server, and the database that its URL names. It holds no password. */
export function serverOf(url: string, scheme: string, defaultPort: number): { namespace: string; database: string } {
  // Not `new URL`, which refuses the list of hosts that a replica set has.
  const [, host = "", database = ""] = /^[^/]*\/\/(?:.*@)?([^/?,]*)[^/?]*\/?([^?]*)/s.exec(url) ?? [];
  return {
    namespace: `${scheme}://${host}${/:\d+$/.test(host) ? "" : `:${defaultPort}`}`,
    database: decodeURIComponent(database),
  };
}
