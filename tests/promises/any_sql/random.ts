import { Random as Generator } from "../../../samples/generate/random.ts";

/** The samples' seeded generator, with the choices that a grammar makes. */
export class Random extends Generator {
  /** Both ends are included. */
  int(least, most) {
    return least + this.below(most - least + 1);
  }

  oneOf(...options) {
    return this.pick(options);
  }

  /** Each option is `[weight, value]`. */
  weighted(...options) {
    let left = this.next() * options.reduce((sum, [weight]) => sum + weight, 0);
    return options.find(([weight]) => (left -= weight) < 0)[1];
  }

  /** The text, or nothing. */
  maybe(probability, text) {
    return this.chance(probability) ? text : "";
  }
}
