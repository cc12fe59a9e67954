/** The fields of each line that is not empty. */
export function* csvRows(text: string, delimiter = ","): Generator<string[]> {
  let fields = [""];
  for (const [piece] of `${text}\n`.matchAll(/"(?:[^"]|"")*"|[^]/gu)) {
    if (piece === "\n" || piece === "\r") {
      if (fields.length > 1 || fields[0] !== "") yield fields;
      fields = [""];
    } else if (piece === delimiter) fields.push("");
    else {fields[fields.length - 1] += /^"[^]/.test(piece) && !fields.at(-1)
        ? piece.slice(1, -1).replaceAll('""', '"')
        : piece;}
  }
}
