/** A folder's name, such as `date=2025-12-01`, in which Spark and others keep a column's value out of the files. */
export type Folder = [key: string, value: string | null];

export function foldersOf(path: string): Folder[] {
  const folders = [...path.matchAll(/(?<=^|\/)([^/=]+)=([^/]*)\//g)].map(([, key, value]): Folder => [
    percentDecoded(key),
    value === "__HIVE_DEFAULT_PARTITION__" || value === "" ? null : percentDecoded(value),
  ]);
  return [...new Map(folders)];
}

/** What is no valid escape, as in `100%`, stays as it is. */
function percentDecoded(text: string): string {
  return text.replace(/(%[0-9a-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });
}
