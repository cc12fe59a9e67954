import assert from "node:assert/strict";
import { describeError } from "../../engine/base/errors.ts";
import { NativeEnvironment } from "../../engine/project/template/native/environment.ts";
import { TestProject } from "../support/project.ts";
import { prepared, RECORDED_GROUPS } from "./cases.ts";

const RECORDED = JSON.parse(Deno.readTextFileSync(new URL("golden/minijinja.json", import.meta.url)));
const environment = prepared(new NativeEnvironment());
const render = (source) => environment.render("t.sql", source);

function errorOf(source) {
  try {
    return `no error, but ${render(source)}`;
  } catch (error) {
    return error.faults.map(describeError).join("\n");
  }
}

/** What Headrace says for each kind of MiniJinja's errors. The other kinds are about an operand or an argument. */
const MESSAGES = {
  "undefined value": /is not defined/,
  "unknown function": /is not defined/,
  "unknown filter": /there is no filter/,
  "unknown method": /has no method|is not defined/,
  "template not found": /there is no template/,
  "syntax error": /the Jinja is not valid|outside a loop/,
};

const LOOSE = /\bnope\b|~/;

Deno.test("native templates render as MiniJinja did, and fail where it failed", () => {
  assert.deepEqual(Object.keys(RECORDED), Object.keys(RECORDED_GROUPS));
  for (const [group, sources] of Object.entries(RECORDED_GROUPS)) {
    assert.equal(RECORDED[group].length, sources.length, group);
    for (const [index, expected] of RECORDED[group].entries()) {
      const source = sources[index];
      // MiniJinja let an unknown name pass in many places, and gave NULL or nothing for it.
      const isRefused = typeof expected === "string" && LOOSE.test(source) && /is not defined/.test(errorOf(source));
      if (isRefused) continue;
      if (typeof expected === "string") assert.equal(render(source), expected, source);
      else if (expected) {
        const error = errorOf(source);
        assert.match(error, MESSAGES[expected[0]] ?? /\n {2}at \S+\.sql:\d/, `${source}\n${error}`);
        assert.doesNotMatch(error, /the Jinja fails/, `${source}\n${error}`);
      }
    }
  }
});

Deno.test("an unknown name is an error as an argument, under a filter and beside ~", () => {
  for (
    const use of [
      "var('n', typo)",
      "var('x', default=[typo])",
      "'a' ~ typo",
      "'a' ~ target.typo",
      "typo | upper",
      "'a' | replace('a', typo)",
    ]
  ) {
    assert.match(errorOf(`{{ ${use} }}`), /"(target\.)?typo" is not defined/, use);
  }
  assert.match(errorOf("{% macro m(a=1) %}{{ a }}{% endmacro %}{{ m(typo) }}"), /"typo" is not defined/);
  assert.equal(render("{{ typo | default(1) }} {{ typo is defined }} {{ 'a' ~ ('b' if false) }}"), "1 false a");
});

// The expected text is what Jinja2 3.1 renders, with `text.split()` for the split filter.
for (
  const [name, source, expected] of [
    [
      "a loop over split knows its last item",
      "{% for c in 'a,b' | split(',') %}{{ c }}{{ ' or ' if not loop.last }}{% endfor %}",
      "a or b",
    ],
    [
      "a loop over a string knows its length",
      "{% for c in 'ab' %}{{ loop.revindex }}/{{ loop.length }};{% endfor %}",
      "2/2;1/2;",
    ],
    ["a slice may reach past the first item", "{{ 'abc'[-5:] }}|{{ 'abc'[:-5] }}|{{ [1, 2][-3:] | join }}", "abc||12"],
    ["a backward slice leaves out its stop", "{{ 'abc'[2:0:-1] }}", "cb"],
    ["find counts as a slice does", "{% set s = 'é_a_b' %}{{ s[:s.find('_')] }} {{ s[s.rfind('_'):] }}", "é _b"],
    ["a dict can be reversed", "{{ {'a': 1, 'b': 2} | reverse | join }}", "ba"],
    ["map passes keywords to its filter", "{{ [1.26] | map('round', precision=1) | join }}", "1.3"],
    [
      "sort takes several attributes",
      "{{ [{'a': 1, 'b': 2}, {'a': 1, 'b': 1}] | sort(attribute='a,b') | map(attribute='b') | join }}",
      "12",
    ],
    [
      "a default may use an earlier parameter",
      "{% macro m(a, b=a ~ '_id', c=b) %}{{ c }}{% endmacro %}{{ m('user') }}",
      "user_id",
    ],
  ]
) Deno.test(name, () => assert.equal(render(source), expected));

Deno.test("a default may use a later parameter, or an outer variable of its own name", () => {
  assert.equal(render("{% set c = 2 %}{% macro m(a=b, b=1, c=c) %}{{ a }}{{ c }}{% endmacro %}{{ m() }}"), "12");
});

Deno.test("a call block is refused if the macro would drop its body", () => {
  assert.match(
    errorOf("{% macro m() %}a{% endmacro %}\n{% call m() %}where x{% endcall %}"),
    /m\(\) does not use the body of its \{% call %\}\n {2}at t.sql:2\n {2}put \{\{ caller/,
  );
});

Deno.test("a repetition that would use up the memory is refused", () => {
  assert.match(errorOf("{{ [1] * 100000 * 100000 }}"), /\* gives at most 10000000 items or characters/);
});

Deno.test("the advice fits the mistake", () => {
  for (
    const [source, expected] of [
      ["{{ {'a': 1}.country }}", /"country" is not defined\n.*\n {2}this dict lacks it/],
      ["{{ outer() }}", /"x" is not defined\n.*\n {2}pass it to outer\(\)/],
      ["{% import 'macros/a.sql' as a %}{{ a.outer(1) }}", /"inner" is not defined\n.*\n {2}(?!did you mean "inner")/],
      ["{% for k, v in {'a': 1} %}{% endfor %}", /expected 2 values to unpack, found 1\n.*\n.*\.items\(\)/],
      ["{% for a in [1] %}{% endif %}", /endif %\} is not a tag that can stand here\n.*\n.*opened and closed/],
      ["{{ [[1, 2]].0.1 }}", /expected a name, found 0.1\n {2}at t.sql:1/],
    ]
  ) assert.match(errorOf(source), expected);
});

Deno.test("the result of the split filter can be printed, counted and sliced", () => {
  const source =
    "{% set parts = 'a,b,c' | split(',') %}{{ parts }} {{ parts | length }} {{ parts[1:] }} {{ parts[-1] }}";
  assert.equal(render(source), '["a", "b", "c"] 3 ["b", "c"] c');
});

Deno.test("a macro sees an outer variable that it only slices, or sets anew from itself", () => {
  const source = "{% set y = 'ab' %}{% macro m() %}{{ y[1:] }}{% set y %}{{ y }}c{% endset %}{{ y }}{% endmacro %}";
  assert.equal(render(`${source}{{ m() }}`), "babc");
});

Deno.test("an unknown name is reported at its place, with the name that was probably meant", () => {
  for (
    const [source, expected] of [
      ["{% set region = 1 %}\n{{ regoin }}", /"regoin" is not defined\n {2}at t.sql:2\n {2}did you mean "region"\?/],
      ["\n\n{{ wraped() }}", /"wraped" is not defined\n {2}at t.sql:3\n {2}did you mean "wrapped"\?/],
      ["{{ target.tyep }}", /"tyep" is not defined\n {2}at t.sql:1\n {2}did you mean "type"\?/],
      ["{{ 'a' | uper }}", /there is no filter "uper"\n {2}at t.sql:1\n {2}did you mean "upper"\?/],
      ["\n{{ peeks() }}", /"mine" is not defined\n {2}at macros\/b.sql:1/],
      ["{{ quarterly() }}", /"quarterly" is not defined\n {2}at t.sql:1\n {2}set it, or define it as a macro/],
    ]
  ) assert.match(errorOf(source), expected);
});

Deno.test("var() takes any dict as its default, and other functions take their options as a dict", async () => {
  using p = new TestProject({
    "sql/a.sql": "{{ config({'materialized': 'view'}) }}" +
      "select {{ var('x', {}) | length }}, '{{ var('r', {'default': 1}) }}', {{ var('r', default=2) }}",
  });
  const { producer } = (await p.load()).assets.get("a");
  assert.equal(producer.sql.text, `select 0, '{"default": 1}', 2`);
  assert.equal(producer.view, true);
});

Deno.test("two macros of one name are an error that names both places", async () => {
  const macro = "{% macro m() %}1{% endmacro %}";
  using p = new TestProject({
    "macros/a.sql": `\n${macro}`,
    "macros/b.sql": `\n\n${macro}`,
    "sql/a.sql": `${macro}\n${macro}select 1`,
  });
  const error = await p.load().catch((error) => error);
  assert.deepEqual(error.faults.map(({ message, at, fix }) => [message, at, fix]), [
    ['two macros are named "m"', { file: "macros/b.sql", line: 3 }, "rename this one or the one at macros/a.sql:2"],
    ['two macros are named "m"', { file: "sql/a.sql", line: 2 }, "rename this one or the one at sql/a.sql:1"],
  ]);
});

Deno.test("a ref inside a macro is placed on the model's line that calls the macro", async () => {
  using p = new TestProject({
    "macros/a.sql": "\n\n\n{% macro table(name) %}{{ ref(name ~ 's') }}{% endmacro %}",
    "sql/a.sql": "select 1\nfrom {{ table('order') }}",
  });
  await assert.rejects(p.load(), /a refers to "orders", which is not an asset\n {2}at sql\/a.sql:2/);
});
