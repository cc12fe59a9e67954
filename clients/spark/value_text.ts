const EPOCH = Temporal.PlainDate.from("1970-01-01");

export function decimalText(unscaled: bigint, scale: number): string {
  const digits = (unscaled < 0n ? -unscaled : unscaled).toString().padStart(scale + 1, "0");
  return (unscaled < 0n ? "-" : "") + (scale > 0 ? `${digits.slice(0, -scale)}.${digits.slice(-scale)}` : digits);
}

export function dateText(days: number): string {
  return EPOCH.add({ days }).toString();
}

export function datetimeText(micros: bigint): string {
  return Temporal.Instant.fromEpochNanoseconds(micros * 1000n).toString().slice(0, -1);
}
