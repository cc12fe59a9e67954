import { hash } from "node:crypto";
import { isMap, isSeq, parseDocument, type Scalar, stringify } from "yaml";
import { datetimeModule, Moment, PYTZ } from "./values/datetime.ts";
import { ITERTOOLS } from "./values/itertools.ts";
import { partialObject } from "./values/object.ts";
import { RE } from "./values/re.ts";
import { parseYaml } from "./yaml.ts";
import { jsonText } from "../engine/project/template/jinja2/formats.ts";
import { dictOf } from "../engine/project/template/jinja2/members.ts";
import { Jump } from "../engine/project/template/scope.ts";
import {
  fail,
  Generated,
  itemsOf,
  own,
  range,
  str,
  TemplateObject,
  toJson,
  truthy,
  Tuple,
  type Value,
  ValueSet,
  withNames,
} from "../engine/project/template/values.ts";

/** The release of dbt-core whose behaviour Headrace follows. */
export const DBT_VERSION = "1.11.16";

function wholeRange(args: Value[]): Value[] {
  if (args.some((bound) => typeof bound !== "bigint")) fail("range() takes whole numbers");
  const [start, stop, step = 1] = (args.length === 1 ? [0n, ...args] : args).map(Number);
  return range(start, stop, step);
}

function zip(args: Value[]): Value[] {
  const lists = args.map(itemsOf);
  const length = Math.min(...lists.map((list) => list.length));
  return Generated.from((lists[0] ?? []).slice(0, length), (_, index) => Tuple.from(lists.map((list) => list[index])));
}

/** What `run` gives, or `otherwise` if it fails. */
function orElse(otherwise: Value | undefined, run: () => Value): Value {
  try {
    return run();
  } catch {
    return otherwise ?? null;
  }
}

/** Python's `json.loads`, which keeps integers exact and tells 1.0 from 1. */
function parseJson(text: string): Value {
  JSON.parse(text);
  // JSON.parse would also put keys that are numbers first.
  const convert = (node: unknown): Value => {
    if (isSeq(node)) return node.items.map(convert);
    if (isMap(node)) return new Map(node.items.map(({ key, value }) => [convert(key), convert(value)]));
    return (node as Scalar).value as Value;
  };
  return convert(parseDocument(text, { schema: "json", intAsBigInt: true, uniqueKeys: false }).contents);
}

function yamlText(value: Value, _otherwise: Value, sortKeys: Value): string {
  return stringify(toJson(value), {
    version: "1.1",
    indentSeq: false,
    singleQuote: true,
    sortMapEntries: truthy(sortKeys),
  });
}

/** dbt's `modules`. `now` gives the current time. */
export function modulesWith(now: () => Moment): TemplateObject {
  return partialObject("modules", { datetime: datetimeModule(now), pytz: PYTZ, re: RE, itertools: ITERTOOLS });
}

/** The functions of Jinja and of dbt that need no project. */
export const GLOBALS: Record<string, Value> = {
  range: wholeRange,
  zip: (args, keywords) => orElse(keywords.get("default"), () => zip(args)),
  zip_strict: zip,
  set: withNames("value default", (items, otherwise) => orElse(otherwise, () => ValueSet.having(itemsOf(items)))),
  set_strict: withNames("value", (items) => ValueSet.having(itemsOf(items))),
  dict: dictOf,
  namespace(args, keywords) {
    const held = dictOf(args, keywords);
    return new TemplateObject((name) => held.get(name), { assign: (name, value) => held.set(name, value) });
  },
  return([value = null]) {
    throw new Jump("return", value);
  },
  tojson: withNames("value default sort_keys", (value, _, sortKeys) => jsonText(value, truthy(sortKeys))),
  fromjson: withNames("string default", (text, otherwise) => orElse(otherwise, () => parseJson(str(text)))),
  toyaml: withNames("value default sort_keys", yamlText),
  fromyaml: withNames("value default", (text, otherwise) => orElse(otherwise, () => parseYaml(str(text), "").value)),
  cycler(items) {
    let calls = 0;
    const next = (): Value => items[calls++ % items.length];
    return new TemplateObject((name) => name === "current" ? items[calls % items.length] : own({ next }, name));
  },
  joiner: withNames("sep", (separator = ", ") => {
    let calls = 0;
    return () => calls++ === 0 ? "" : separator;
  }),
  modules: modulesWith(() => Moment.at(Date.now())),
  dbt_version: DBT_VERSION,
  local_md5: withNames("value", (text) => hash("md5", str(text), "hex")),
  log: () => "",
  print: () => "",
};
