import { HeadraceError } from "../../engine/base/errors.ts";

export const LONGEST_MANIFEST = 1 << 20;

/** A file of a delivery, and what its manifest says of it. */
export interface Listed {
  name: string;
  role: "lookup" | "data";
  md5?: string;
  size?: number;
  records?: number;
}

export interface Manifest {
  /** Lookup files first. */
  files: Listed[];
  totalRecords?: number;
}

/** Without `validate`, only the names are read. */
export function parseManifest(label: string, text: string, validate: boolean): Manifest {
  const refuse = (problem: string): never => {
    throw new HeadraceError(`${label}: ${problem}`);
  };
  if (text.length > LONGEST_MANIFEST) refuse(`it is longer than the limit of ${LONGEST_MANIFEST} bytes`);
  const [head, ...blocks] = blocksOf(text, refuse);
  if (!head.has("datafeed-manifest-version")) refuse("expected Datafeed-Manifest-Version, found none");
  const value = (block: Map<string, string>, key: string, form: RegExp, expected: string): string => {
    const found = block.get(key.toLowerCase());
    if (found !== undefined && form.test(found)) return found;
    const of = block === head ? "" : ` of ${[...block.values()][0]}`;
    return refuse(`expected ${expected} for ${key}${of}, found ${found === undefined ? "none" : quoted(found)}`);
  };
  const count = (block: Map<string, string>, key: string): number =>
    Number(value(block, key, /^\d{1,15}$/, "a number"));

  const names = new Set<string>();
  const files = blocks.map((block): Listed => {
    const role = block.has("data-file") ? "data" : "lookup";
    const name = block.get(`${role}-file`)!;
    if (/[/\\]|^\.*$/.test(name)) refuse(`it names ${quoted(name)}, which is outside the feed's folder`);
    if (names.has(name)) refuse(`it names ${name} twice`);
    names.add(name);
    if (!validate) return { name, role };
    // Adobe has been known to drop a digest's leading zeros.
    const md5 = value(block, "MD5-Digest", /^[\da-f]{1,32}$/i, "a digest").toLowerCase().padStart(32, "0");
    const records = role === "data" ? count(block, "Record-Count") : undefined;
    return { name, role, md5, size: count(block, "File-Size"), records };
  });
  const [lookups, data] = ["lookup", "data"].map((role) => files.filter((file) => file.role === role));
  for (const [key, { length }] of [["Lookup-Files", lookups], ["Data-Files", data]] as const) {
    if (validate && count(head, key) !== length) refuse(`expected ${count(head, key)} ${key}, found ${length} listed`);
  }
  return { files: [...lookups, ...data], totalRecords: validate ? count(head, "Total-Records") : undefined };
}

/** Splits a manifest into its header block and one block per file. Keys are in lower case. */
function blocksOf(text: string, refuse: (problem: string) => never): Map<string, string>[] {
  const blocks = [new Map<string, string>()];
  for (const [index, line] of text.split("\n").map((line) => line.trim()).entries()) {
    if (line === "") continue;
    const [, key, value] = /^([\w-]+):(.*)$/s.exec(line) ??
      refuse(`expected "Key: value" in line ${index + 1}, found ${quoted(line)}`);
    if (/^(data|lookup)-file$/i.test(key)) blocks.push(new Map());
    blocks.at(-1)!.set(key.toLowerCase(), value.trim());
  }
  return blocks;
}

function quoted(text: string): string {
  return JSON.stringify(text.slice(0, 80));
}
