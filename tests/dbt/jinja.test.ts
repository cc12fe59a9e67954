import assert from "node:assert/strict";
import { join } from "node:path";
import { GLOBALS } from "../../dbt/globals.ts";
import { parseJinja } from "../../dbt/jinja.ts";
import { own } from "../../engine/project/template/values.ts";
import { installDbt } from "../servers/dbt.ts";
import { testNeeding } from "../support/needs.ts";

const render = (source) => parseJinja(source, { file: "t.sql", line: 1 }).run((name) => own(GLOBALS, name));

const EXPRESSIONS = String.raw`
none, true, False, 1.0, 1e3, 1e16, 0.00001, 1_000, 12345678901234567890 + 1, 0.1 + 0.2
7 / 2, 4 / 2, 7 // 2, -7 // 2, -7 % 3, 7.5 % 2, 2 ** 10, 2 ** -1, 2 * 3 + 4 * -5, -2 ** 2, 1 - 2 - 3
'a' ~ 1 ~ none ~ 2 * 3, 'ab' * 2, [1] + [2], [[1]] * 2, 'a' 'b', "it's", 'q\'"', '\d\n\x41\\'
1 < 2 < 3, 1 < 3 < 2, 1 == 1.0, [1] == [1], {'a': 1} != {'a': 1}, 'a' in 'cat', 1 not in [1], 'k' in {'k': 0}
0 or '' or 'x', 1 and [] and 2, not 1 == 2, not [] and 3, 1 if {} else 2 if 0 else 3, (1,), ()
{'b': 1, 'a': {'c': [None]}, 2: 3}, {'b': 1, 'a': 2}.items() | list, {'items': 1}['items'], {'a': none}.get('a', 1)
'abcdef'[1:4], 'abc'[-1], [1, 2, 3][::-1], [1, 2, 3][:-1], [1, 2, 3][5:], [[1, 2]].0.1, [1, 2, 3, 4][3:0:-2]
' a  b c '.split(), 'a,b,c'.split(',', 1), ' a b  c'.split(None, 1), 'xxaxx'.strip('x'), ' a '.lstrip(), 'a\nb\n'.splitlines()
'aaa'.replace('a', '$&', 2), 'ab'.startswith(('x', 'a')), 'ab'.endswith('a'), '-'.join(['a', 'b']), '-7'.zfill(4), "o'k a_b".title()
'{} {} {n} {{}}'.format(1, 'a', n=2.0), '{1}{0}'.format('a', 'b'), '{:02d} {:.2f} {:3}|'.format(7, 2.675, 'a')
'%s %03d %.1f%%' % ('a', 7, 0.25), '%(k)s' % {'k': 1}, '%s' % [1], '%s-%s' | format(1, 2)
x | default('d'), none | default('d'), '' | d('d', true), x is defined, x is not none, none is none, x | length
'inf' | float, '-Infinity' | float < 0, 'nan' | float == 'nan' | float, '-0.0' | float, (1,) * 2, 2 * (1, 2)
'ff' | int(base=16), '0x1A' | int(0, 16), '102' | int(7, 2), '-1_0' | int(base=2), 'zz' | int(base=36), 12 | int(base=16)
[{'a': 'x'}, {}, {'a': 'X'}] | groupby('a', default='none') | map(attribute='grouper') | list, '{:05}'.format('a')
'😀a😀b'.find('b'), '😀a😀a'.rfind('a', 1), '😀ab'.startswith('a', 1), '😀'.center(4, '*'), '😀'.zfill(3), '😀😁'.strip('😀')
'{:.1}'.format('😀a'), '😀😀😀😀😀😀' | truncate(5, true, '.', 0), '😀'.count(''), ' a '.strip('')
'7' | int, '7.9' | int, 'x' | int, 'x' | int(3), -7.9 | int, '2' | float, 2.5 | round, 3.14159 | round(2), 2.1 | round(0, 'ceil'), -3 | abs
['b', 'A', 'a'] | sort, [3, 1] | sort(reverse=true), ['a', 'A', 'b'] | unique | list, [1, 3, 2] | max, [2, 1] | min, [1, 2] | sum
[{'n': 'a', 'v': 1}, {'n': 'b', 'v': 0}] | selectattr('v') | map(attribute='n') | map('upper') | join(', ')
[{'n': 'a'}, {'n': 'b'}] | rejectattr('n', 'equalto', 'a') | list, range(6) | select('odd') | list, [1, 2] | reject('in', [1]) | list
'a b-c' | title, 'aB' | capitalize, ' a ' | trim, 'a\nb\n\nc' | indent(2), 'ab' | reverse, 'ab' | list, [1, 2] | last, {'b': 1, 'a': 2} | dictsort
({'b': [1, 2.0, none], 'a': "é'"} | tojson) ~ '', range(5, 0, -2) | list, dict(a=1, **{'b': 2}), 'a.b' | replace('.', '_')
1 is number, 'a' is string, {} is mapping, 'a' is iterable, 1 is iterable, 6 is divisibleby 3, 1.0 is integer, true is sameas true
[1, 2, 3] | batch(2, 0) | list, [1, 2, 3] | slice(2) | list, 'ab cd ef gh ij' | truncate(8, leeway=0), 'a b' | wordcount, 1250 | round(-2), (1, 2) == [1, 2]
'a.b.c'.rsplit('.', 1), 'a.b'.partition('.'), 'ab'.rjust(4, '-'), 'ab'.center(5), 'abab'.rfind('a'), 'ab'.removesuffix('b'), 'A1'.isupper(), 'ab'.replace('', '-')
'{:,.1f} {:>4} {:<3}| {:+d} {:x} {:.0%} {!r}'.format(1234.56, 'a', 1, 2, 255, 0.5, 'q'), '%-3s|%3s|%r' % ('a', 'b', 'c')
[{'k': 'b'}, {'k': 'a'}, {'k': 'b'}] | groupby('k') | map(attribute='grouper') | list, ({'a': [1]} | tojson(indent=1)) ~ '', 1 if [] | map('int') else 0
'%.3d|%05s|%-05d|%+06.1f|% 04d|%5.2s|%.2f' % (4, 'a', 3, 2.5, 7, 'abc', 1e21), '%(a b)s' % {'a b': 1}, 'a' % [], '{:>{}}|{:{w}}'.format('a', 3, 1, w=2)
{1: 'a'}[1.0], {2.0: 'a'}.get(2), true in {1: 0}, 2 in {true: 0}, {(1, 2): 3}.pop((1, 2), 0), {(1, 2): 3}.setdefault((1, 2), 0)
1 // 0.1, 5.5 % 0.1, -1 % 0.3, 1 % -0.3, -7.5 // 2, 'ab'.replace('', '-', 1), ({10: 1, 9: 2} | tojson) ~ '', {'a': 'b c/', 'd': 1} | urlencode, 'b c/' | urlencode
`.trim().split("\n").map((line) => `{{ ${line} }}`);

const STATEMENTS = [
  "{% set a = 1 %}{% with a = 2, b = a %}{{ a, b }}{% endwith %}{{ a, 0x1f, 1_0.0_1, 1 if 1 if 0, 0 and 1 }}",
  "{% for a in [[1, [2]], 3] recursive %}{{ loop(a) if a is iterable else (a, loop.depth) }}{% endfor %}",
  "{% for a in [1, 1, 2] %}{{ loop.changed(a) }}{{ n is defined }}{% set n = 1 %}{% endfor %}",
  "a  {#- c -#}  b {{- 1 -}} \n c {%- if 1 -%} d {%+ endif %} {{ '}}' }} {{ {'a': {'b': 1}} }}",
  "{% raw %} {{ x }} {% if %} {% endraw %}|{%- raw -%} a {%- endraw -%} |{{ x }}{{ 1 if 0 }}",
  "{% for a in [1, 2, 3, 4] if a != 2 %}{{ loop.index }}{{ loop.revindex0 }}{{ loop.previtem }}{{ ',' if not loop.last }}{% endfor %}",
  "{% for a in [] %}x{% else %}empty{% endfor %}{% for k, (a, b) in {'z': (1, 2)}.items() %}{{ k }}{{ b }}{% endfor %}",
  "{% for a in range(9) %}{% if a == 1 %}{% continue %}{% elif a == 3 %}{% break %}{% else %}{{ a }}{% endif %}{% endfor %}",
  "{% set n = 0 %}{% set ns = namespace(n=0) %}{% for a in [1, 2] %}{% set n = n + a %}{% set ns.n = ns.n + n %}{% endfor %}{{ n, ns.n }}",
  "{% set l = [] %}{% set d = {'z': 0} %}{% for a in 'ba' %}{% do l.append(a) %}{% do d.update({a: l | length}) %}{% endfor %}{{ l, d }}",
  "{% set l = [1, 2] %}{% do l.extend([3]) %}{% do l.insert(0, 9) %}{% do l.remove(2) %}{{ l.pop(), l, l.index(1) }}{{ l.append(0) }}",
  "{% set a, b = 1, 2 %}{% set t | upper | trim %} x{{ a }} {% endset %}{% if b %}{% set c = 3 %}{% endif %}{{ t }}{{ c }}",
  "{% macro m(a, b=a ~ '!', c=none) %}{{ a }} {{ b }} {{ c }}{% endmacro %}{{ m(1) }}|{{ m(1, c=2) }}|{{ m(*[1, 2]) }}|{{ m(none, none) }}",
  "{% macro m(a) %}{{ varargs }}{{ kwargs }}{% endmacro %}{{ m(1, 2, k=3) }}{% filter upper %}a{% endfilter %}",
  "{% macro m(n) %}{{ n }}{{ m(n - 1) if n }}{% endmacro %}{{ m(3) }}",
  "{% macro m() %}({{ caller(1) }}){% endmacro %}{% call(x) m() %}in {{ x }}{% endcall %}",
];

const WRONG = [
  "{{ x.y }}",
  "{{ x() }}",
  "{{ '%s' % (1, 2) }}",
  "{{ [1, 2].pop(-5) }}",
  "{{ [1, 2].pop(5) }}",
  "{{ 1 + 'a' }}",
  "{{ 1 / 0 }}",
  "{{ 1 // 0 }}",
  "{{ 1 < 'a' }}",
  "{{ 1 | nothing }}",
  "{% for a in none %}{% endfor %}",
  "{% set a, b = [1] %}",
  "{% macro m() %}{% endmacro %}{{ m(1) }}",
  "{% macro m() %}{% endmacro %}{{ m(a=1) }}",
  "{% macro m() %}{{ m() }}{% endmacro %}{{ m() }}",
  "{% if 1 %}",
  "{% endif %}",
  "{{ 1",
  "{{ (1 }}",
  "{{ 'a }}",
  "{# a",
  "{{ ''.constructor.name }}",
];

const JINJA2 = `
import json, sys, jinja2
environment = jinja2.Environment(extensions=["jinja2.ext.do", "jinja2.ext.loopcontrols"])
def render(source):
    try: return environment.from_string(source).render()
    except Exception: return None
print(json.dumps([render(source) for source in json.loads(sys.argv[1])]))`;

testNeeding(["dbt"], "templates render as in the Jinja2 that dbt uses, and fail where it fails", async () => {
  const sound = [...EXPRESSIONS, ...STATEMENTS];
  const python = join(await installDbt(), "bin", "python");
  const args = ["-c", JINJA2, JSON.stringify([...sound, ...WRONG])];
  const expected = JSON.parse(new TextDecoder().decode((await new Deno.Command(python, { args }).output()).stdout));
  sound.forEach((source, index) => assert.equal(render(source), expected[index], source));
  WRONG.forEach((source, index) => {
    assert.equal(expected[sound.length + index], null, source);
    assert.throws(() => render(`\n${source}`), { at: { file: "t.sql", line: 2 } }, source);
  });
});

Deno.test("return() leaves a macro from inside a loop, with a value", () => {
  const source = "{% macro m() %}a{% for n in [1, 2] %}{{ return([n]) }}{% endfor %}{% endmacro %}{{ m()[0] + 1 }}";
  assert.equal(render(source), "2");
});
