const WILDCARD = /[*?[{]/;

export interface Glob {
  matches(name: string): boolean;
  /** The most segments that a matching name can have. */
  depth: number;
  /** What every matching name starts with. */
  prefix: string;
}

export function hasWildcard(path: string): boolean {
  return WILDCARD.test(path);
}

/** Splits a pattern into the folder before its first wildcard, and the rest. */
export function splitGlob(pattern: string): { folder: string; glob: string } {
  const cut = pattern.split(WILDCARD)[0].lastIndexOf("/") + 1;
  return { folder: pattern.slice(0, cut), glob: pattern.slice(cut) };
}

export async function compileGlob(glob: string): Promise<Glob> {
  const { default: picomatch } = await import("picomatch");
  // Parentheses are common in file names, as in "report (1).csv", and mean nothing in a glob.
  const escaped = glob.replace(/[()]/g, "\\$&");
  const anyCase = (extension: string): string =>
    extension.replace(/[a-z]/gi, (letter) => `[${letter.toLowerCase()}${letter.toUpperCase()}]`);
  const matches = picomatch(escaped.replace(/(\.\w+)+$/, anyCase), { nonegate: true, noextglob: true });
  return {
    matches: (name) => matches(name),
    depth: glob.includes("**") ? Infinity : glob.split("/").length,
    prefix: glob.split(WILDCARD)[0],
  };
}

/** Escapes a path so that DuckDB does not treat it as a glob. */
export function exactPath(path: string): string {
  return path.replace(/[*?[]/g, "[$&]");
}
