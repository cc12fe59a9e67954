import {
  type Behaviour,
  type Callable,
  isLenient,
  own,
  TemplateObject,
  type Value,
  withNames,
} from "../../engine/project/template/values.ts";
import { unsupported } from "../unsupported.ts";

export type Attributes = Record<string, Value | undefined>;

/**
 * Looks up an attribute of an object of which Headrace has only a part. Any other attribute is an error, since an
 * undefined one would print as nothing and count as false.
 */
export function partOf(name: string, attributes: Attributes): (key: string) => Value | undefined {
  return (key) => {
    if (Object.hasOwn(attributes, key) || isLenient()) return own(attributes, key);
    throw unsupported(`${name}.${key}`);
  };
}

export function partialObject(name: string, attributes: Attributes, behaviour?: Behaviour): TemplateObject {
  return new TemplateObject(partOf(name, attributes), behaviour);
}

/** A method with no arguments. */
export function method(value: () => Value): Callable {
  return withNames("", value);
}

/** A dict with these entries. Those that are undefined are None. */
export function dict(entries: Attributes): Map<Value, Value> {
  return new Map(Object.entries(entries).map(([key, value]) => [key, value ?? null]));
}
