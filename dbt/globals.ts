import { hash } from "node:crypto";
import type { Json } from "../engine/base/digest.ts";
import { jsonText } from "../engine/project/template/jinja2/formats.ts";
import { dictOf } from "../engine/project/template/jinja2/members.ts";
import { Jump } from "../engine/project/template/scope.ts";
import {
  fail,
  fromJson,
  itemsOf,
  range,
  str,
  TemplateObject,
  truthy,
  Tuple,
  type Value,
  withNames,
} from "../engine/project/template/values.ts";

function wholeRange(args: Value[]): Value[] {
  if (args.some((bound) => typeof bound !== "bigint")) fail("range() takes whole numbers");
  const [start, stop, step = 1] = (args.length === 1 ? [0n, ...args] : args).map(Number);
  return range(start, stop, step);
}

function zip(args: Value[]): Value[] {
  const lists = args.map(itemsOf);
  const length = Math.min(...lists.map((list) => list.length));
  return (lists[0] ?? []).slice(0, length).map((_, index) => Tuple.from(lists.map((list) => list[index])));
}

const distinct = withNames("value default", (items) => [...new Set(itemsOf(items))]);

/** The functions of Jinja and of dbt that need no project. */
export const GLOBALS: Record<string, Value> = {
  range: wholeRange,
  zip,
  zip_strict: zip,
  set: distinct,
  set_strict: distinct,
  dict: dictOf,
  namespace(args, keywords) {
    const held = dictOf(args, keywords);
    return new TemplateObject((name) => held.get(name), { assign: (name, value) => held.set(name, value) });
  },
  return([value = null]) {
    throw new Jump("return", value);
  },
  tojson: withNames("value default sort_keys", (value, _, sortKeys) => jsonText(value, truthy(sortKeys))),
  fromjson: withNames("string default", (text, otherwise = null) => {
    try {
      return fromJson(JSON.parse(str(text)) as Json);
    } catch {
      return otherwise;
    }
  }),
  local_md5: withNames("value", (text) => hash("md5", str(text), "hex")),
  log: () => "",
  print: () => "",
};
