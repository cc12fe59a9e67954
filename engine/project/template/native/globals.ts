import { type Dict, fail, range, TemplateObject, type Value, withNames } from "../values.ts";
import { inspect, integer, isAbsent, itemsOf, Iterated, sortedDict, unwrapped, Wrapper, wrongKind } from "./values.ts";

function dict([wrapped]: Value[], keywords: Map<string, Value>): Dict {
  const from = isAbsent(wrapped) ? new Map() : unwrapped(wrapped);
  return from instanceof Map ? sortedDict([...from, ...keywords]) : wrongKind(from, "a dict");
}

/** A dict whose entries `{% set ns.name = ... %}` can change. */
class Namespace extends Wrapper {
  constructor(private readonly held: Dict) {
    super((name) => held.get(name), { assign: (name, value) => held.set(name, value) });
  }

  unwrap(): Dict {
    return sortedDict(this.held);
  }
}

/** The functions that native templates have whatever the project. */
export const GLOBALS: Record<string, Value> = {
  dict,
  namespace: (args, keywords) => new Namespace(dict(args, keywords)),
  range: withNames("start stop step", (first, second, step) => {
    const [start, stop] = isAbsent(second) ? [0, integer(first)] : [integer(first), integer(second)];
    return Iterated.from(range(start, stop, isAbsent(step) ? 1 : integer(step)));
  }),
  cycler: withNames("items", (list) => {
    const items = itemsOf(list);
    if (items.length === 0) fail("cycler() needs a list with at least one item");
    let calls = 0;
    return TemplateObject.of({ next: () => items[calls++ % items.length] });
  }),
  joiner: withNames("sep", (separator) => {
    let calls = 0;
    return () => calls++ === 0 ? "" : isAbsent(separator) ? ", " : separator;
  }),
  debug: (args) => inspect(args.length === 1 ? args[0] : args.length > 1 ? args : fail("debug() needs a value"), ""),
};
