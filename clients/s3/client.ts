import { S3Client } from "@aws-sdk/client-s3";
import type { EnvResolver } from "../../engine/base/env.ts";
import { HeadraceError, keepSecret, messageOf } from "../../engine/base/errors.ts";
import { isTransientStatus } from "../../engine/base/retry.ts";
import type { S3Options } from "../../engine/graph/storage_options.ts";

const CONNECT_LIMIT_MS = 30_000;
const SILENCE_LIMIT_MS = 300_000;

/** A client for reading and writing. Without keys it looks for them where the AWS command line does. */
export function s3Client(options: S3Options = {}, resolve: EnvResolver): S3Client {
  const { endpoint, region, accessKeyId, secretAccessKey, sessionToken, anonymous, forcePathStyle } = resolve(options);
  for (const secret of [secretAccessKey, sessionToken]) if (secret) keepSecret(secret);
  if (endpoint && !(/^https?:\/\//.test(endpoint) && URL.canParse(endpoint))) {
    // It is not quoted, since it may hold a password.
    throw new HeadraceError('"s3.endpoint" is not an address', { fix: "write it as https://host:port" });
  }
  const isCompatibleStore = Boolean(
    endpoint || Deno.env.get("AWS_ENDPOINT_URL_S3") || Deno.env.get("AWS_ENDPOINT_URL"),
  );
  return new S3Client({
    endpoint,
    // Amazon redirects a request to its bucket's region, so any region will do for a start.
    region: region || Deno.env.get("AWS_REGION") || Deno.env.get("AWS_DEFAULT_REGION") || "us-east-1",
    followRegionRedirects: true,
    forcePathStyle: forcePathStyle ?? isCompatibleStore,
    // Many compatible stores refuse the checksums that the SDK otherwise adds to every upload.
    requestChecksumCalculation: isCompatibleStore ? "WHEN_REQUIRED" : undefined,
    requestHandler: { connectionTimeout: CONNECT_LIMIT_MS, socketTimeout: SILENCE_LIMIT_MS },
    ...accessKeyId && { credentials: { accessKeyId, secretAccessKey: secretAccessKey!, sessionToken } },
    ...anonymous && {
      credentials: { accessKeyId: "", secretAccessKey: "" },
      signer: { sign: (request) => Promise.resolve(request) },
    },
  });
}

export function parseS3Address(address: string): { Bucket: string; Key: string } {
  const [, Bucket, Key] = /^s3:\/\/([\w.-]+)\/(.*)$/s.exec(address) ?? [];
  if (Bucket) return { Bucket, Key };
  throw new HeadraceError(`"${address}" names no bucket`, { fix: "write the address as s3://bucket/folder/*.csv" });
}

/** The HTTP status of a failed call, if a reply came. */
export function s3Status(error: unknown): number | undefined {
  return (error as { $metadata?: { httpStatusCode?: number } }).$metadata?.httpStatusCode;
}

export function s3Error(cause: unknown, action: "read" | "write", address: string): HeadraceError {
  if (cause instanceof HeadraceError) return cause;
  const status = s3Status(cause);
  const { name } = cause as Error;
  const hasNoKeys = name === "CredentialsProviderError";
  const isRefused = status === 401 || status === 403;
  const rights = action === "read"
    ? "s3:ListBucket and s3:GetObject"
    : "s3:PutObject, s3:DeleteObject and s3:AbortMultipartUpload";
  const fix = hasNoKeys
    ? 'set "s3.accessKeyId" and "s3.secretAccessKey", or "s3.anonymous" for a public bucket'
    : name === "InvalidObjectState"
    ? "restore the object from its archive storage class, or make the path leave it out"
    : isRefused
    ? `check the keys in the option "s3", and allow them ${rights} on the bucket`
    : status === 404
    ? "check the bucket's name"
    : 'check "s3.endpoint" and "s3.region"';
  // The reply to a HEAD request has no body, and so no message.
  const message = status && /^Unknown/.test(messageOf(cause)) ? `the server answered ${status}` : messageOf(cause);
  const retryable = !hasNoKeys && isTransientStatus(status);
  return new HeadraceError(`cannot ${action} ${address}: ${message}`, { cause, fix, retryable });
}
