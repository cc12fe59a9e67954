import { fail, TemplateObject, type Value } from "../values.ts";

const PRECISION = 28;

/** Python's `Decimal`, which is what a query gives for an exact number. It prints with the digits that it came with. */
export class Decimal extends TemplateObject {
  constructor(private readonly units: bigint, private readonly scale: number) {
    super(() => undefined, {
      text: () => this.#text(),
      repr: () => `Decimal('${this.#text()}')`,
      number: () => scale === 0 ? units : Number(this.#text()),
      isTruthy: () => units !== 0n,
      operate: (sign, a, b) => operate(sign, a, b),
    });
  }

  static parse(text: string): Decimal {
    const [whole, fraction = ""] = text.split(".");
    return new Decimal(BigInt(whole + fraction), fraction.length);
  }

  #text(): string {
    const digits = String(this.units < 0n ? -this.units : this.units).padStart(this.scale + 1, "0");
    const point = digits.length - this.scale;
    return `${this.units < 0n ? "-" : ""}${digits.slice(0, point)}${this.scale > 0 ? "." : ""}${digits.slice(point)}`;
  }

  apply(sign: string, other: Decimal): Value | undefined {
    if (sign === "*") return new Decimal(this.units * other.units, this.scale + other.scale);
    const scale = Math.max(this.scale, other.scale);
    const [a, b] = [this, other].map((one) => one.units * 10n ** BigInt(scale - one.scale));
    if (sign === "+" || sign === "-") return new Decimal(sign === "+" ? a + b : a - b, scale);
    if (b === 0n) fail("division by zero");
    if (sign === "//") return new Decimal(a / b, 0);
    if (sign === "%") return new Decimal(a % b, scale);
    if (sign !== "/") return undefined;
    for (let digits = Math.max(0, this.scale - other.scale);; digits++) {
      const scaled = a * 10n ** BigInt(digits);
      if (scaled % b === 0n || String(scaled / b).replace("-", "").length >= PRECISION) {
        return new Decimal(scaled / b + 2n * (scaled % b) / b, digits);
      }
    }
  }
}

function operate(sign: string, ...operands: Value[]): Value | undefined {
  const [a, b] = operands.map((one) => typeof one === "bigint" ? new Decimal(one, 0) : one);
  return a instanceof Decimal && b instanceof Decimal ? a.apply(sign, b) : undefined;
}
