import { type Callable, equal, fail, TemplateObject, type Value } from "./values.ts";

/** The state of one `for` loop, from which each iteration's `loop` variable is made. */
export class Loop {
  #lastSeen?: Value[];

  /** `recurse` is given for a loop that is marked `recursive`. */
  constructor(
    private readonly items: Value[],
    private readonly depth: number,
    private readonly recurse?: Callable,
  ) {}

  variableAt(index: number): TemplateObject {
    const { items, depth } = this;
    const left = items.length - index;
    return TemplateObject.of({
      index: BigInt(index + 1),
      index0: BigInt(index),
      first: index === 0,
      last: left === 1,
      length: BigInt(items.length),
      revindex: BigInt(left),
      revindex0: BigInt(left - 1),
      depth: BigInt(depth + 1),
      depth0: BigInt(depth),
      previtem: items[index - 1],
      nextitem: items[index + 1],
      cycle: (choices) => choices.length > 0 ? choices[index % choices.length] : fail("loop.cycle() needs a value"),
      changed: (values) => {
        const changed = !this.#lastSeen || !equal(this.#lastSeen, values);
        this.#lastSeen = values;
        return changed;
      },
    }, { call: this.recurse ?? (() => fail("this loop cannot be called", 'end its {% for %} tag with "recursive"')) });
  }
}
