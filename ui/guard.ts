import { createHash, timingSafeEqual } from "node:crypto";
import type { Context, MiddlewareHandler } from "hono";
import { getCookie, setCookie } from "hono/cookie";

export const TOKEN_VARIABLE = "HEADRACE_UI_TOKEN";

export function isLoopback(hostname: string): boolean {
  return /^(localhost|127(\.\d{1,3}){3}|::1|\[::1\])$/.test(hostname);
}

/**
 * Blocks requests from other sites. Without a token, only loopback host names are served, which defeats DNS rebinding.
 * With a token, every request must carry it, and any host name is allowed, such as a proxy's.
 */
export function guard(token: string | undefined): MiddlewareHandler {
  return async (context, next) => {
    const { req } = context;
    const host = req.header("host") ?? "";
    const origin = req.header("origin");
    if (!token && !isLoopback(host.replace(/:\d+$/, ""))) return refuse(context, "this Host is not served");
    const fromElsewhere = !["same-origin", "none", undefined].includes(req.header("sec-fetch-site"));
    // Another site may link to the page, but not call it.
    if ((origin !== undefined && URL.parse(origin)?.host !== host) || (fromElsewhere && req.path !== "/")) {
      return refuse(context, "requests from other sites are not served");
    }
    if (!token) return await next();

    if (req.path === "/" && matches(req.query("token"), token)) {
      setCookie(context, "headrace", token, { httpOnly: true, sameSite: "Lax" });
      return context.redirect("./");
    }
    const given = req.header("authorization")?.replace(/^Bearer /, "") ?? getCookie(context, "headrace");
    if (matches(given, token)) return await next();
    return refuse(context, `a token is needed: open /?token= followed by the value of ${TOKEN_VARIABLE}`, 401);
  };
}

function refuse(context: Context, reason: string, status: 401 | 403 = 403): Response {
  return context.json({ errors: [reason] }, status);
}

function matches(given: string | undefined, token: string): boolean {
  const hash = (text: string): Uint8Array => createHash("sha256").update(text).digest();
  return given !== undefined && timingSafeEqual(hash(given), hash(token));
}
