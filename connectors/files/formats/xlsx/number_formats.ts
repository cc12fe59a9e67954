/** What a cell's number format says of its meaning. Other formats only change how a number looks. */
export type NumberFormat =
  | { kind: "moment"; hasDate: boolean; hasClock: boolean }
  | { kind: "duration" }
  /** Such as `00000` for a postal code, whose leading zeros are not stored. */
  | { kind: "code"; mask: string };

const DAY_MS = 86_400_000;
const within = (id: number, ...ranges: [number, number][]): boolean => ranges.some(([a, b]) => id >= a && id <= b);

/** `code` is undefined for the formats that are built in, which are known by their id. */
export function numberFormat(id: number, code?: string): NumberFormat | undefined {
  if (code === undefined) {
    if (id === 46 || id === 79) return { kind: "duration" };
    const isTime = within(id, [18, 21], [32, 33], [45, 47], [75, 76], [78, 80]);
    const isDate = !isTime && within(id, [14, 22], [27, 36], [50, 58], [71, 81]);
    return isTime || isDate ? { kind: "moment", hasDate: isDate, hasClock: isTime || id === 22 } : undefined;
  }
  const mask = code.split(";")[0].replace(/["\\]/g, "");
  if (/^0[-0 ]*0$/.test(mask)) return { kind: "code", mask };
  const unquoted = code.replace(/"[^"]*"|[\\_*]./g, "").split(";")[0];
  if (/\[(h+|m+|s+)\]/i.test(unquoted)) return { kind: "duration" };
  const tokens = unquoted.replace(/\[[^\]]*\]|general|am\/pm|a\/p/gi, "");
  const hasClock = /[hs]/i.test(tokens);
  const hasDate = /[yd]/i.test(tokens) || (!hasClock && /m/i.test(tokens));
  // A unit that was not quoted, as in `0 days`, stands beside digit placeholders. Those of seconds follow a point.
  const hasDigits = /[0#?]/.test(tokens.replace(/s\.0+/gi, ""));
  return (hasDate || hasClock) && !hasDigits ? { kind: "moment", hasDate, hasClock } : undefined;
}

/** A number's text in standard form, as its format means it. */
export function formatted(stored: string, format: NumberFormat | undefined, from1904: boolean): string {
  const value = Number(stored);
  // Excel stores 1.1 as 1.1000000000000001. The shortest text of the same double is what was typed.
  const plain = /^-?\d+$/.test(stored) ? stored : String(value);
  if (!format || !(value >= 0)) return plain;
  if (format.kind === "code") return /^\d+$/.test(plain) ? filledIn(format.mask, plain) : plain;
  const ms = Math.round(value * DAY_MS);
  const clock = new Date(ms % DAY_MS).toISOString().slice(11, 23).replace(/\.?0+$(?<=\.\d+)/, "");
  if (format.kind === "duration" || (!format.hasDate && ms < DAY_MS)) {
    return String(Math.floor(ms / 3_600_000)).padStart(2, "0") + clock.slice(2);
  }
  // The 1900 system counts a 29 February that did not exist.
  const epoch = from1904 ? Date.UTC(1904, 0, 1) : Date.UTC(1899, 11, value < 60 ? 31 : 30);
  if (epoch + ms >= Date.UTC(10_000, 0, 1)) return plain;
  const day = new Date(epoch + ms).toISOString().slice(0, 10);
  return format.hasClock || ms % DAY_MS !== 0 ? `${day} ${clock}` : day;
}

function filledIn(mask: string, number: string): string {
  const places = mask.replace(/\D/g, "").length;
  const digits = [...number.padStart(places, "0")];
  return digits.splice(0, digits.length - places).join("") + mask.replace(/0/g, () => digits.shift()!);
}
