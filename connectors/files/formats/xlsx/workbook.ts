import { posix } from "node:path";
import type { Zip } from "../../unpack/zip.ts";
import { fileError } from "../data_file.ts";
import { type NumberFormat, numberFormat } from "./number_formats.ts";
import { parseXml, unescapeText, type XmlHandlers } from "./xml.ts";

/** All of a workbook's texts are held in memory, since any cell may refer to any of them. */
const MOST_TEXT_BYTES = 512 << 20;

export interface Sheet {
  name: string;
  /** The member of the archive that holds it. */
  part: string;
  isHidden: boolean;
}

/** What the cells of every sheet refer to. */
export interface Workbook {
  sheets: Sheet[];
  texts: string[];
  /** By a cell's style. */
  formats: (NumberFormat | undefined)[];
  from1904: boolean;
}

export async function readWorkbook(zip: Zip, label: string): Promise<Workbook> {
  const parse = async (part: string | undefined, handlers: XmlHandlers): Promise<void> => {
    const member = part && zip.member(part);
    if (!member) return;
    if (member.uncompressedSize > MOST_TEXT_BYTES) {
      const message = `the workbook's texts and styles pass the limit of ${MOST_TEXT_BYTES >> 20} MiB`;
      throw fileError(label, undefined, message, "save the sheet as CSV");
    }
    await parseXml(zip.read(member), handlers);
  };

  const parts: { id: string; type: string; part: string }[] = [];
  await parse("xl/_rels/workbook.xml.rels", {
    open(name, { Id, Type, Target }) {
      if (name !== "Relationship") return;
      parts.push({ id: Id, type: posix.basename(Type), part: posix.resolve("/xl", Target).slice(1) });
    },
  });
  const partOf = (type: string): string | undefined => parts.find((one) => one.type === type)?.part;

  const workbook: Workbook = { sheets: [], texts: [], formats: [], from1904: false };
  await parse("xl/workbook.xml", {
    open(name, attributes) {
      if (name === "workbookPr") workbook.from1904 ||= ["1", "true"].includes(attributes.date1904);
      if (name !== "sheet") return;
      const id = Object.entries(attributes).find(([key]) => key.endsWith(":id"))?.[1];
      const part = parts.find((one) => one.id === id && one.type === "worksheet")?.part;
      const isHidden = (attributes.state ?? "visible") !== "visible";
      if (part) workbook.sheets.push({ name: unescapeText(attributes.name), part, isHidden });
    },
  });

  const codes = new Map<string, string>();
  let section = "";
  await parse(partOf("styles"), {
    open(name, { numFmtId = "0", formatCode }) {
      if (name === "numFmts" || name === "cellXfs") section = name;
      else if (name === "numFmt" && section === "numFmts") codes.set(numFmtId, formatCode);
      else if (name === "xf" && section === "cellXfs") {
        workbook.formats.push(numberFormat(+numFmtId, codes.get(numFmtId)));
      }
    },
    close: (name) => void (name === section && (section = "")),
  });

  const text = new TextCollector();
  await parse(partOf("sharedStrings"), {
    open: (name) => text.open(name),
    text: (piece) => text.add(piece),
    close: (name) => name === "si" ? void workbook.texts.push(text.take()) : text.close(name),
  });
  return workbook;
}

/** Joins the runs of a formatted text, without the phonetic guide that Japanese workbooks keep beside it. */
export class TextCollector {
  #text = "";
  #isOpen = false;
  #isPhonetic = false;

  open(name: string): void {
    if (name === "rPh") this.#isPhonetic = true;
    this.#isOpen = (name === "t" || name === "v") && !this.#isPhonetic;
  }

  add(piece: string): void {
    if (this.#isOpen) this.#text += piece;
  }

  close(name: string): void {
    if (name === "rPh") this.#isPhonetic = false;
    this.#isOpen = false;
  }

  take(): string {
    const text = unescapeText(this.#text);
    this.#text = "";
    return text;
  }
}
