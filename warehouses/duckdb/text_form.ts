// Values as DuckDB 1.x cast them to text, on which stored row hashes rest. DuckDB 2 quotes in two more places: the
// elements of a fixed-size array, and any nested text that has a backslash.
import { tokenize } from "../../engine/sql/tokens.ts";
import { stringLiteral } from "./quoting.ts";

const SPECIAL = String.raw`"'(),:=\[\]{}`;
// An element that is quoted only for its backslashes: it has no other special character, and no space at either end.
const QUOTED_FOR_BACKSLASH = stringLiteral(String.raw`'[^\s\v${SPECIAL}]([^${SPECIAL}]*[^\s\v${SPECIAL}])?'`);
// A quoted element, or a struct's key with its colon, or the text between such parts.
const PART = stringLiteral(String.raw`'(?:[^'\\]|\\.)*':?|[^']+|'`);

const NESTED = /^(STRUCT|MAP|UNION)\(|\]$/;

/** SQL for the text of `value`, whose type DuckDB names `native`. */
export function asText(value: string, native: string): string {
  // Numbers are never quoted, and the cast is much faster for arrays of them.
  const hasArray = /\[\d+\]/.test(native.replaceAll(/\b(FLOAT|DOUBLE)\[\d+\]/g, ""));
  return NESTED.test(native) && (hasArray || /\bUNION\(/.test(native))
    ? partByPart(value, native)
    : withBackslashesUnquoted(value, native);
}

/** Puts the text together from that of each element or field, where the cast's text cannot be corrected. */
function partByPart(value: string, native: string): string {
  const joined = (list: string, text: string): string =>
    `array_to_string(list_transform(${list}, lambda item: ${text}), ', ')`;
  const [, element, size] = /^(.*)\[(\d*)\]$/s.exec(native) ?? [];
  if (element) {
    const text = size ? `coalesce(${asText("item", element)}, 'NULL')` : asMember("item", element);
    return `('[' || ${joined(value, text)} || ']')`;
  }
  const parameters = parametersOf(native);
  if (native.startsWith("MAP")) {
    const entry = `${asMember("item['key']", parameters[0])} || '=' || ${asMember("item['value']", parameters[1])}`;
    return `('{' || ${joined(`map_entries(${value})`, entry)} || '}')`;
  }
  const fields = parameters.map((parameter) => {
    const [, quoted, bare, type] = /^(?:"((?:[^"]|"")*)"|(\S+)) (.*)$/s.exec(parameter)!;
    return { name: bare ?? quoted.replaceAll('""', '"'), type };
  });
  if (native.startsWith("UNION")) {
    const cases = fields.map(({ name, type }) => {
      const tag = stringLiteral(name);
      return `when ${tag} then coalesce(${asText(`union_extract(${value}, ${tag})`, type)}, 'NULL')`;
    });
    return `(case union_tag(${value}) ${cases.join(" ")} end)`;
  }
  const texts = fields.map(({ name, type }) =>
    `${stringLiteral(`'${name.replace(/['\\]/g, "\\$&")}': `)} || ` +
    asMember(`struct_extract(${value}, ${stringLiteral(name)})`, type)
  );
  return `(case when ${value} is not null then '{' || concat_ws(', ', ${texts.join(", ")}) || '}' end)`;
}

/** A value inside a list, a struct or a map. One that is not nested itself is quoted as in a list of texts. */
function asMember(value: string, native: string): string {
  if (NESTED.test(native)) return `coalesce(${asText(value, native)}, 'NULL')`;
  return `(${withBackslashesUnquoted(`[cast(${value} as varchar)]`, "VARCHAR[]")})[2:-2]`;
}

/** What stands between the commas of `STRUCT(...)`, `MAP(...)` or `UNION(...)`. */
function parametersOf(native: string): string[] {
  const bounds: number[] = [];
  let depth = 0;
  for (const { keyword, at } of tokenize(native, { doubleQuotedStrings: false })) {
    if (keyword === "(") depth++;
    if (depth === 1 && ["(", ",", ")"].includes(keyword)) bounds.push(at);
    if (keyword === ")") depth--;
  }
  return bounds.slice(1).map((end, index) => native.slice(bounds[index] + 1, end).trim());
}

function withBackslashesUnquoted(value: string, native: string): string {
  const cast = `cast(${value} as varchar)`;
  const quotesText = /^(STRUCT|MAP)\(|\]$/.test(native) && native !== "JSON[]" && /VARCHAR|BLOB|ENUM|JSON/.test(native);
  if (!quotesText) return cast;
  const unquoted = String.raw`case when contains(part, '\') and regexp_full_match(part, ${QUOTED_FOR_BACKSLASH}) ` +
    String.raw`then replace(part[2:-2], '\\', '\') else part end`;
  const parts = `list_transform(regexp_extract_all(${cast}, ${PART}), lambda part: ${unquoted})`;
  return String.raw`case when contains(${cast}, '\') then array_to_string(${parts}, '') else ${cast} end`;
}
