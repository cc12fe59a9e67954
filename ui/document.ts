import { Buffer } from "node:buffer";
import { readdirSync, readFileSync } from "node:fs";
import { stripTypeScriptTypes } from "node:module";
import { extname } from "node:path";

const PAGE = new URL("./page/", import.meta.url);
const IMPORT = /^((?:import|export)\b[^"'`;()]*?\bfrom\s*)["']([^"']+)["']/gm;
const ICON = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24"><rect width="24" height="24" rx="6" ` +
  `fill="#0b7285"/><path d="M5 9c4-4 10 4 14 0M5 15c4-4 10 4 14 0" fill="none" stroke="#fff" stroke-width="2"/></svg>`;

export interface PageDocument {
  html: string;
  /** A Content-Security-Policy that allows only what is inlined in the document. */
  policy: string;
}

/** The whole page as one document, which works from a server and from a disk. `answers` stand in for the server. */
export function pageDocument(answers?: Record<string, unknown>): PageDocument {
  const nonce = crypto.randomUUID();
  const policy = `default-src 'none'; script-src 'nonce-${nonce}'; style-src 'nonce-${nonce}'; img-src data:; ` +
    "connect-src 'self'; base-uri 'none'; form-action 'none'";
  const styles = readdirSync(PAGE).filter((file) => file.endsWith(".css")).sort()
    .map((file) => readFileSync(new URL(file, PAGE), "utf8"));
  const json = (value: unknown): string => JSON.stringify(value).replaceAll("<", "\\u003c");
  const html = `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta http-equiv="content-security-policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Headrace</title>
<link rel="icon" href="${dataUrl("image/svg+xml", ICON)}">
<style nonce="${nonce}">${styles.join("\n")}</style>
<script nonce="${nonce}" type="importmap">${json({ imports: modules() })}</script>
${answers ? `<script type="application/json" id="answers">${json(answers)}</script>` : ""}
<script nonce="${nonce}" type="module">import "module0";</script>
<body><noscript>This page needs JavaScript.</noscript></body>
</html>
`;
  return { html, policy };
}

/** The page's entry and all that it imports, without their types, as an import map. */
function modules(): Record<string, string> {
  const urls = [new URL(`main${extname(import.meta.url)}`, PAGE).href];
  const imports: Record<string, string> = {};
  for (const [index, url] of urls.entries()) {
    const source = readFileSync(new URL(url), "utf8").replace(/^\/\/# sourceMappingURL=.*/m, "");
    const script = url.endsWith(".ts") ? stripTypeScriptTypes(source, { mode: "transform" }) : source;
    const linked = script.replace(IMPORT, (_, start: string, specifier: string) => {
      const imported = specifier.startsWith(".") ? new URL(specifier, url).href : import.meta.resolve(specifier);
      if (!urls.includes(imported)) urls.push(imported);
      return `${start}"module${urls.indexOf(imported)}"`;
    });
    imports[`module${index}`] = dataUrl("text/javascript", `${linked}\n//# sourceURL=${url.split("/").at(-1)}`);
  }
  return imports;
}

function dataUrl(type: string, text: string): string {
  return `data:${type};base64,${Buffer.from(text).toString("base64")}`;
}
