import {
  type Callable,
  isNumeric,
  plain,
  TemplateObject,
  type Value,
  withNames,
} from "../../engine/project/template/values.ts";
import { method, partOf } from "./object.ts";

const DAY = 86_400_000_000n;

/** Python's `timedelta`. */
export class Duration extends TemplateObject {
  constructor(readonly micros: bigint) {
    super((name) =>
      partOf("timedelta", {
        days: this.days,
        seconds: this.microsOfDay / 1000000n,
        microseconds: this.microsOfDay % 1000000n,
        total_seconds: method(() => Number(micros) / 1e6),
      })(name), {
      text: () => this.#text(),
      isTruthy: () => micros !== 0n,
      identity: () => ({ kind: "timedelta", key: micros }),
      operate: (sign, a, b) => operate(sign, a, b),
    });
  }

  get microsOfDay(): bigint {
    return (this.micros % DAY + DAY) % DAY;
  }

  get days(): bigint {
    return (this.micros - this.microsOfDay) / DAY;
  }

  #text(): string {
    const { days, microsOfDay } = this;
    const fractionalSecondDigits = microsOfDay % 1000000n === 0n ? 0 : 6;
    const time = new Temporal.PlainTime().add({ microseconds: Number(microsOfDay) }).toString({
      fractionalSecondDigits,
    });
    return (days === 0n ? "" : `${days} day${days * days === 1n ? "" : "s"}, `) + time.replace(/^0/, "");
  }
}

const rounded = (micros: number): Duration => new Duration(BigInt(Math.round(micros)));

function operate(sign: string, a: Value, b: Value): Value | undefined {
  if (sign === "-" && a === 0n && b instanceof Duration) return new Duration(-b.micros);
  if (!(a instanceof Duration)) return sign === "*" ? operate(sign, b, a) : undefined;
  if (isNumeric(b) && sign === "*") return rounded(Number(a.micros) * Number(b));
  if (isNumeric(b) && sign === "/") return rounded(Number(a.micros) / Number(b));
  if (!(b instanceof Duration)) return undefined;
  if (sign === "+" || sign === "-") return new Duration(sign === "+" ? a.micros + b.micros : a.micros - b.micros);
  const ratio = Number(a.micros) / Number(b.micros);
  return sign === "/" ? ratio : sign === "//" ? BigInt(Math.floor(ratio)) : undefined;
}

const MICROS = {
  days: 864e8,
  seconds: 1e6,
  microseconds: 1,
  milliseconds: 1e3,
  minutes: 6e7,
  hours: 36e8,
  weeks: 6048e8,
};

export const durationOf: Callable = withNames(
  Object.keys(MICROS).join(" "),
  (...counts) =>
    rounded(Object.values(MICROS).reduce((sum, unit, at) => sum + unit * Number(plain(counts[at] ?? 0)), 0)),
);
