import { createPrivateKey } from "node:crypto";
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { z } from "zod";
import { isPlainObject } from "../../engine/base/digest.ts";
import { HeadraceError, keepSecret } from "../../engine/base/errors.ts";

const keySchema = z.object({
  client_email: z.string().min(1),
  private_key: z.string().min(1),
  private_key_id: z.string().optional(),
  project_id: z.string().optional(),
  quota_project_id: z.string().optional(),
  universe_domain: z.string().optional(),
  token_uri: z.url({ protocol: /^https?$/ }).optional(),
});

export type ServiceAccountKey = z.output<typeof keySchema>;
export type KeyFields = Record<string, unknown>;

const NEW_KEY = "use the JSON key from IAM & Admin > Service Accounts > Keys in the Google Cloud console, unchanged";

/** The fields of a key that is given as an object, as text or as a path. No error quotes the text. */
export function readKeyFields(given: string | KeyFields, root: string): KeyFields {
  if (typeof given !== "string") return given;
  const isText = /^\s*["']?\s*\{|PRIVATE KEY|private_key/.test(given);
  const fields = parseLeniently(isText ? given : readKeyFile(given, root));
  if (fields) return fields;
  throw new HeadraceError(`the Google credentials${isText ? "" : ` in ${given}`} are not a JSON object`, {
    fix: `${NEW_KEY}; in .env, put its text in single quotes or give the file's path`,
  });
}

function readKeyFile(path: string, root: string): string {
  try {
    return readFileSync(resolve(root, path), "utf8");
  } catch (error) {
    // A value that does not look like a file name may be a secret in some other form, such as base64.
    const shown = /^.{1,200}\.json$/i.test(path) ? ` ${path}` : "";
    const { code } = error as { code?: string };
    throw new HeadraceError(`cannot read the Google key file${shown} (${code ?? "not a path"})`, {
      fix: "give the key's JSON text, or the path of its file, relative to the project",
    });
  }
}

/** Shells, secret stores and `.env` files may add quotes or escapes, or turn `\n` into a real line break. */
function parseLeniently(text: string): KeyFields | undefined {
  const bare = text.trim().replace(/^(["'])(.*)\1$/s, "$2");
  const unescaped = bare.replace(/\\(["\\])/g, "$1");
  for (const candidate of [bare, parseJson(`"${bare}"`), unescaped]) {
    if (typeof candidate !== "string") continue;
    const repaired = candidate.replace(
      /-----BEGIN[^"]*/,
      (pem) => pem.replace(/\\?\r?\n/g, "\\n"),
    );
    const fields = parseJson(repaired);
    if (isPlainObject(fields)) return fields;
  }
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

export function toServiceAccountKey(fields: KeyFields): ServiceAccountKey {
  if (fields.type !== undefined && fields.type !== "service_account" || "installed" in fields || "web" in fields) {
    throw new HeadraceError("the Google credentials are not a service account's key", {
      fix: `${NEW_KEY}; for any other kind, leave out credentials and use application default credentials`,
    });
  }
  const parsed = keySchema.safeParse(fields);
  if (!parsed.success) {
    const names = parsed.error.issues.map((issue) => issue.path.join(".")).join(" or ");
    throw new HeadraceError(`the Google key has no valid ${names}`, { fix: NEW_KEY });
  }
  const pem = parsed.data.private_key.replace(/\\+n/g, "\n");
  for (const line of pem.split(/\r?\n/)) if (!line.startsWith("-----")) keepSecret(line);
  try {
    createPrivateKey(pem);
  } catch {
    throw new HeadraceError(`the private_key of ${parsed.data.client_email} is damaged`, { fix: NEW_KEY });
  }
  return { ...parsed.data, private_key: pem };
}
