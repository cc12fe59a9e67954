/** As in a `Row`: decimals, integers past 2^53, NaN and infinities are strings. */
export type Amount = number | string;

const PLAIN = /^(-?\d+)(?:\.(\d+))?$/;

/** Adds digit by digit where it can, since a double would round large integers and decimals. */
export function addAmounts(amounts: readonly Amount[]): Amount {
  const parsed = amounts.flatMap((amount) => {
    const [, whole, fraction = ""] = PLAIN.exec(String(amount)) ?? [];
    return whole ? [{ whole, fraction }] : [];
  });
  if (parsed.length < amounts.length) return amounts.reduce((sum: number, amount) => sum + Number(amount), 0);
  const scale = parsed.reduce((most, { fraction }) => Math.max(most, fraction.length), 0);
  const sum = parsed.reduce((total, { whole, fraction }) => total + BigInt(whole + fraction.padEnd(scale, "0")), 0n);
  const digits = String(sum < 0n ? -sum : sum).padStart(scale + 1, "0");
  const point = digits.length - scale;
  const text = `${sum < 0n ? "-" : ""}${digits.slice(0, point)}.${digits.slice(point)}`.replace(/\.?0*$/, "");
  return String(Number(text)) === text ? Number(text) : text;
}
