import { SaxesParser } from "saxes";

export interface XmlHandlers {
  /** Names come without their namespace prefix. */
  open?(name: string, attributes: Record<string, string>): void;
  text?(text: string): void;
  close?(name: string): void;
}

/** The parser holds a whole text or tag in memory, so one may not be endless. */
const LONGEST_RUN = 32 << 20;

const local = (name: string): string => name.slice(name.indexOf(":") + 1);

/** Parses a workbook's part as it arrives. `afterChunk` lets the caller write out what it has gathered. */
export async function parseXml(
  bytes: AsyncIterable<Uint8Array>,
  { open, text, close }: XmlHandlers,
  afterChunk?: () => Promise<void>,
): Promise<void> {
  const parser = new SaxesParser({ position: false, xmlns: false });
  let run = 0;
  parser.on("opentag", (tag) => {
    run = 0;
    open?.(local(tag.name), tag.attributes);
  });
  if (close) parser.on("closetag", (tag) => close(local(tag.name)));
  if (text) { for (const event of ["text", "cdata"] as const) parser.on(event, text); }
  let decoder: TextDecoder | undefined;
  for await (const chunk of bytes) {
    decoder ??= new TextDecoder(chunk[0] === 0xff ? "utf-16le" : "utf-8", { fatal: true });
    if ((run += chunk.length) > LONGEST_RUN) throw new Error(`it holds a text of more than ${LONGEST_RUN >> 20} MiB`);
    parser.write(decoder.decode(chunk, { stream: true }));
    await afterChunk?.();
  }
  parser.close();
}

/** Workbooks write the characters that XML forbids as `_x000D_`. */
export function unescapeText(text: string): string {
  return text.replace(/_x([0-9A-Fa-f]{4})_/g, (_, code) => String.fromCharCode(parseInt(code, 16)));
}
