import { OPERATORS } from "../../engine/project/template/jinja2/operators.ts";
import {
  Generated,
  itemsOf,
  range,
  sliceOf,
  str,
  type TemplateObject,
  truthy,
  Tuple,
  type Value,
  withNames,
} from "../../engine/project/template/values.ts";
import { partialObject } from "./object.ts";

const tuples = (lists: Value[][]): Value => Generated.from(lists, (list) => Tuple.from(list));

/** Every way to pick `count` items in turn, where `left` gives those that may follow the one at an index. */
function picks(items: Value[], count: number, left: (items: Value[], index: number) => Value[]): Value[][] {
  if (count === 0) return [[]];
  return items.flatMap((item, index) => picks(left(items, index), count - 1, left).map((rest) => [item, ...rest]));
}

function picking(left: (items: Value[], index: number) => Value[]): Value {
  return withNames(
    "iterable r",
    (items, count) => tuples(picks(itemsOf(items), Number(count ?? itemsOf(items).length), left)),
  );
}

/** `modules.itertools`, without the iterators that have no end. */
export const ITERTOOLS: TemplateObject = partialObject("modules.itertools", {
  chain: partialObject("chain", {
    from_iterable: withNames("iterable", (lists) => Generated.from(itemsOf(lists).flatMap(itemsOf))),
  }, { call: (lists) => Generated.from(lists.flatMap(itemsOf)) }),
  product(lists, keywords) {
    const factors = range(0, Number(keywords.get("repeat") ?? 1), 1).flatMap(() => lists.map(itemsOf));
    return tuples(
      factors.reduce<Value[][]>((rows, list) => rows.flatMap((row) => list.map((item) => [...row, item])), [[]]),
    );
  },
  combinations: picking((items, index) => items.slice(index + 1)),
  combinations_with_replacement: picking((items, index) => items.slice(index)),
  permutations: picking((items, index) => items.toSpliced(index, 1)),
  zip_longest(given, keywords) {
    const lists = given.map(itemsOf);
    const length = Math.max(0, ...lists.map((list) => list.length));
    const filler = keywords.get("fillvalue") ?? null;
    return tuples(Array.from({ length }, (_, at) => lists.map((list) => at < list.length ? list[at] : filler)));
  },
  accumulate: withNames("iterable", (items) => {
    let sum: Value;
    return Generated.from(itemsOf(items), (item, at) => sum = at === 0 ? item : OPERATORS["+"](sum, item));
  }),
  compress: withNames(
    "data selectors",
    (items, flags) => Generated.from(itemsOf(items).filter((_, at) => truthy(itemsOf(flags)[at]))),
  ),
  repeat: withNames("object times", (item, times) => Generated.from(range(0, Number(str(times)), 1), () => item)),
  islice([items, ...bounds]) {
    const numbers = (bounds.length === 1 ? [null, ...bounds] : bounds).map((bound) =>
      bound === null ? null : Number(bound)
    );
    return Generated.from(sliceOf(itemsOf(items), numbers));
  },
});
