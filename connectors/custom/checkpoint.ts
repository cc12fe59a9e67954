import type { Json } from "../../engine/base/digest.ts";
import { HeadraceError } from "../../engine/base/errors.ts";

/** As for messages, a shorter value is no secret, and could occur by chance. */
const SHORTEST_SECRET = 6;

/**
 * A function's checkpoint as it is stored. A link to the next page often holds a token, so each secret is stored as its
 * name, and gets its current value when the checkpoint is read.
 */
export class CheckpointCodec {
  readonly #placeholders: [secret: string, placeholder: string][];

  constructor(secrets: Record<string, string>) {
    const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);
    this.#placeholders = Object.entries(secrets).filter(([, value]) => value.length >= SHORTEST_SECRET)
      .flatMap(([name, value]): [string, string][] => [
        [inJson(value), inJson(`<secret ${name}>`)],
        [encodeURIComponent(value), inJson(`<secret ${name} in a URL>`)],
      ]).sort(([a], [b]) => b.length - a.length);
  }

  stored(checkpoint: unknown): Json {
    const text = jsonOf(checkpoint);
    if (text === undefined) {
      throw new HeadraceError("read yielded a checkpoint that is not JSON, so it would not come back as it is", {
        fix: "use strings, numbers, booleans, arrays and objects; write a Date or a bigint as a string",
      });
    }
    return this.#placeholders.reduce((text, [secret, placeholder]) => text.replaceAll(secret, () => placeholder), text);
  }

  restored(stored: Json): unknown {
    const text = this.#placeholders.reduce(
      (text, [secret, name]) => text.replaceAll(name, () => secret),
      String(stored),
    );
    return JSON.parse(text);
  }
}

function jsonOf(value: unknown): string | undefined {
  let isExact = true;
  try {
    const text = JSON.stringify(value, function (key, item): unknown {
      const isOpaque = typeof item === "function" || (typeof item === "object" && item && Symbol.toStringTag in item);
      isExact &&= Object.is(this[key], item) && !isOpaque && !(typeof item === "number" && !Number.isFinite(item));
      return item;
    });
    return isExact ? text : undefined;
  } catch {
    return undefined;
  }
}
