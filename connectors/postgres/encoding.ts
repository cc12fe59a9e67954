import { type Connection, literal } from "./connection.ts";
import type { Transfer } from "./types.ts";

/** Well-formed UTF-8, as a pattern over bytes. */
const UTF8 = String.raw`^(?:[\u0001-\u007F]|[\u00C2-\u00DF]T|\u00E0[\u00A0-\u00BF]T|[\u00E1-\u00EC\u00EE\u00EF]TT|` +
  String.raw`\u00ED[\u0080-\u009F]T|\u00F0[\u0090-\u00BF]TT|[\u00F1-\u00F3]TTT|\u00F4[\u0080-\u008F]TT)*$`;
const TRAILING_BYTE = String.raw`[\u0080-\u00BF]`;

/** Starts the text that the server sends in place of a value that is not UTF-8. */
export const BAD_TEXT = `headrace-${crypto.randomUUID()}:`;

/** Finds the bytes that the database's encoding leaves undefined, by trying each. */
const FIND_UNDEFINED_BYTES = String.raw`do $$ declare bytes text := ''; begin
  for byte in 128..255 loop
    begin perform convert(set_byte('x', 0, byte), getdatabaseencoding(), 'UTF8');
    exception when data_exception then bytes := bytes || '\u00' || to_hex(byte); end;
  end loop;
  perform set_config('headrace.undefined_bytes', bytes, true);
end $$`;

/**
 * The database's encoding. SQL_ASCII takes any bytes, and some single-byte encodings have bytes that mean nothing. The
 * server would end the whole read at the first such value, without saying which it is.
 */
export class Encoding {
  /** `badPattern` is SQL's operator and pattern for text that cannot be sent as UTF-8. */
  private constructor(private readonly name: string, private readonly badPattern?: string) {}

  static async of(connection: Connection): Promise<Encoding> {
    const [{ name, width }] = await connection.query(
      "select getdatabaseencoding() as name, pg_encoding_max_length(pg_char_to_encoding(getdatabaseencoding())) as width",
    );
    if (name === "SQL_ASCII") return new Encoding(name, `!~ '${UTF8.replaceAll("T", TRAILING_BYTE)}'`);
    if (width !== "1") return new Encoding(name!);
    await connection.query(FIND_UNDEFINED_BYTES);
    const [{ bytes }] = await connection.query("select current_setting('headrace.undefined_bytes') as bytes");
    return new Encoding(name!, bytes ? `~ '[${bytes}]'` : undefined);
  }

  /** SQL for a text in a form that can always be sent. A bad one becomes `BAD_TEXT` and its bytes in octal escapes. */
  sendable(text: string): string {
    if (!this.badPattern) return text;
    const escaped = `encode(convert_to(${text}, ${literal(this.name)}), 'escape')`;
    return `case when (${text}) collate "C" ${this.badPattern} then '${BAD_TEXT}' || ${escaped} else ${text} end`;
  }

  /** The transfer, with bad text counted among its invalid values. */
  guarded(transfer: Transfer): Transfer {
    const { column: { type }, select, invalid } = transfer;
    if (!this.badPattern || !/^(string|json)/.test(type)) return transfer;
    const isBad = (field: string): string => `starts_with(${field}, '${BAD_TEXT}')`;
    return {
      ...transfer,
      select: this.sendable(printed(select)),
      isBadText: isBad,
      invalid: (field) => `case when ${isBad(field)} then true else ${invalid?.(field) ?? "false"} end`,
    };
  }

  md5(text: string): string {
    return ["UTF8", "SQL_ASCII"].includes(this.name)
      ? `md5(${text})`
      : `md5(convert_to(${this.sendable(text)}, 'UTF8'))`;
  }
}

/** SQL for a value as COPY prints it. A cast to text differs for `char(n)`, `inet` and a few more. */
export function printed(value: string): string {
  return `(case when num_nulls(${value}) = 0 then concat(${value}) end)`;
}
