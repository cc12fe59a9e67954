import assert from "node:assert/strict";
import * as fc from "fast-check";
import { tokenize } from "../../engine/sql/tokens.ts";

const COMMON = {
  word: ["select", "E", "r", "x_1", "42", "größe", "aé", "a$b"],
  symbol: ["(", ")", ",", ".", "+", "[", ";", "*", "-", "<=", "::", "->>", "||"],
};
const DIALECTS = [
  [{ doubleQuotedStrings: false }, {
    ...COMMON,
    string: ["'it''s -- (a)'", String.raw`E'a\'b'`, "$q$ ' $q$"],
    name: ['"a ""b"" (c)"'],
  }],
  [{ doubleQuotedStrings: true }, {
    ...COMMON,
    string: [String.raw`'a\'b'`, 'r"(a)"', "b'''a ' b'''"],
    name: ["`a.b (c)`"],
  }],
];

Deno.test("SQL splits into the tokens that it was made of, whatever lies between them", () => {
  for (const [dialect, texts] of DIALECTS) {
    const token = fc.constantFrom(...Object.entries(texts).flatMap(([kind, all]) => all.map((text) => [kind, text])));
    const gap = fc.constantFrom(" ", "\n\t", "\u00a0", " -- a ' b\n", " /* ' */", ",", "(");
    fc.assert(
      fc.property(fc.array(fc.tuple(token, gap)), (pieces) => {
        const sql = pieces.map(([[, text], between]) => text + between).join("");
        const expected = pieces.flatMap(([one, between]) =>
          /^[,(]$/.test(between) ? [one, ["symbol", between]] : [one]
        );
        const tokens = tokenize(sql, dialect);
        assert.deepEqual(tokens.map(({ kind, text }) => [kind, text]), expected);
        assert.ok(tokens.every(({ text, at }) => sql.startsWith(text, at)));
      }),
      { seed: 1 },
    );
  }
});
