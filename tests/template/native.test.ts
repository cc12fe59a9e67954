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

Deno.test("native templates render as MiniJinja did, and fail where it failed", () => {
  assert.deepEqual(Object.keys(RECORDED), Object.keys(RECORDED_GROUPS));
  for (const [group, sources] of Object.entries(RECORDED_GROUPS)) {
    assert.equal(RECORDED[group].length, sources.length, group);
    for (const [index, expected] of RECORDED[group].entries()) {
      const source = sources[index];
      if (typeof expected === "string") assert.equal(render(source), expected, source);
      else if (expected) {
        const error = errorOf(source);
        assert.match(error, MESSAGES[expected[0]] ?? /\n {2}at \S+\.sql:\d/, `${source}\n${error}`);
        assert.doesNotMatch(error, /the Jinja fails/, `${source}\n${error}`);
      }
    }
  }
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
