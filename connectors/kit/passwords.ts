import { keepSecret } from "../../engine/base/errors.ts";
import type { EnvRef } from "../../engine/base/env.ts";

const IN_AUTHORITY = /^([^:/]+:\/\/[^:/@]*):(.*)(?=@)/s;
const IN_QUERY = /[?&]\w*password=([^&]*)/gi;

/** Returns the URL without its passwords, so that it is safe to store. They are also masked in all later messages. */
export function withoutPassword<Url extends string | EnvRef>(url: Url): Url {
  if (typeof url !== "string") return url;
  const inQuery = [...url.matchAll(IN_QUERY)].map(([, password]) => password);
  const rest = url.replace(IN_QUERY, "");
  for (const password of [...inQuery, IN_AUTHORITY.exec(rest)?.[2] ?? ""]) {
    keepSecret(password);
    keepSecret(new URLSearchParams(`p=${password.replace(/[+&]/g, encodeURIComponent)}`).get("p")!);
  }
  return rest.replace(IN_AUTHORITY, "$1") as Url;
}
