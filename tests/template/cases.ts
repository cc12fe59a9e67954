// Templates whose output MiniJinja gave. After a change here, run record.ts.
// What MiniJinja renders wrongly is left out, and native.test.ts compares it with Jinja2.

export const VARS = { n: 3, ratio: 0.5, on: true, nothing: null, names: ["b", "a"], map: { z: 1, a: { 2: 0, 10: 1 } } };

export const MACROS = {
  "macros/a.sql": "{% set top = 5 %}{% set seen = namespace(n=0) %}text\n" +
    "{% macro outer(x, y='y') -%}\n  {{ inner(x) }}{{ y }}{{ top }}\n{%- endmacro %}\n",
  "macros/b.sql": "{% macro inner(x) %}<{{ x }}>{% endmacro %}" +
    "{% macro counted() %}{% set seen.n = seen.n + 1 %}{{ seen.n }}{% endmacro %}" +
    "{% macro wrapped() %}({{ caller(1) if caller is defined }}){% endmacro %}" +
    "{% macro peeks() %}{{ mine }}{% endmacro %}" +
    "{% if var('on') %}{% macro branch() %}on{% endmacro %}{% else %}{% macro branch() %}off{% endmacro %}{% endif %}",
  "macros/base.sql":
    "[{% block head %}head{% endblock %}|{% block rest %}{{ mine | default('') }}{% endblock rest %}]\n",
  "macros/part.sql": "{% set made = 1 %}part {{ mine | default('') }}\n",
};

const words = (text) => text.trim().split(/\s+/);
const rows = (text) => text.trim().split("\n");

export const VALUES = [
  ...words(String.raw`
    nope none true false 0 1 -7 3 0.0 2.0 2.5 -1.25 1e21 1e-7 9007199254740991 1250 '' 'a' '12' '-1.5' 'a,B,,c' 'É😀ß'
    [] [1] [3,1,2.5] ['b','A','a'] [none,true,'a',1,[2]] (1,2) {} {'b':1,'a':'x','C':none} {2:'x',1.5:[]} range(3)
    [{'a':2,'b':{'c':'X'}},{'a':1,'b':{'c':'x'}},{'a':2}] ('<'|safe) namespace(b=1,a=2)`),
  String.raw`" it's <b>a-b</b>  &amp; \"c_d\"\n\n e\r\n"`,
  "(1 if false)",
];

export const FILTERS = words(String.raw`
  abs attr('a') attr(0) batch(2) batch(2,'x') bool capitalize chain([9]) chain({'a':9}) count d d('x') default(none)
  default('x',true) dictsort dictsort(by='value') dictsort(reverse=true,case_sensitive=true) e escape filesizeformat
  filesizeformat(true) first float groupby('a') groupby(attribute='b.c',default='-') indent(2) indent(1,true,true) int
  items join join('-') last length lines list lower map('upper') map('default','x') map(attribute='a')
  map(attribute='b.c',default=0) map(attribute=0) max min pluralize pluralize('y','ies') pprint reject reject('odd')
  rejectattr('a','eq',2) replace('a','$&') replace('','-') replace(1,2) list|reverse string|reverse round round(1) round(-1) safe select
  select('>',1) select('in',[1,'a']) selectattr('b') selectattr('b','defined') slice(2) slice(2,0) sort
  sort(reverse=true) sort(case_sensitive=true) sort(attribute='a') split|list split(',')|list split(',',1)|list
  split(none,1)|list string striptags sum title tojson tojson(2) tojson(indent=true) trim trim('a1') truncate
  truncate(length=9,leeway=0) truncate(length=4,killwords=true,end='~',leeway=1) unique unique(case_sensitive=true)
  unique(attribute='a') upper`);

export const TESTS = words(String.raw`
  boolean defined divisibleby(3) divisibleby(0.5) endingwith('a') eq(1) equalto('a') escaped even false filter float
  ge(1) greaterthan(1) gt('a') in([1,'a']) in('cat') in(3) int integer iterable le(1) lessthan(2.5) lower lt([2]) mapping
  ne(none) none number odd safe sameas(1) sameas(false) sameas('a') sequence startingwith('1') string test true
  undefined upper`);

export const MEMBERS = words(String.raw`
  .a .items [0] [-1] [9] ['a'] [2.0] [1:] [:-1] [-1:] [::2] [::-1] [2::-1] .upper() .lower() .title() .capitalize()
  .islower() .isupper() .isspace() .isdigit() .isnumeric() .isalnum() .isalpha() .isascii() .strip() .strip('a1')
  .lstrip() .rstrip() .replace(',','.') .replace(',','.',1) .split() .split(',') .split(',',2) .splitlines()
  .splitlines(true) .count('a') .find('B') .rfind(',') .startswith('a') .endswith(('c','2')) .join([1,'x']) .keys()
  .values() .items() .get('a') .get('zz')`);

export const OPERATORS = [...words("+ - * / // % ** ~ == != < <= > >= in and or"), "not in"];
const OPERANDS = words("nope none true 0 -7 3 2.0 -4.0 '' 'a' [] [3,'a'] {'a':1} range(2)");

const printed = (expression) => `{{ ${expression} }}`;

/** Every value under every filter, test, member and operator. Each group is one line of the recorded file. */
export const GROUPS = {
  ...Object.fromEntries([
    ...FILTERS.map((filter) => `| ${filter}`),
    ...TESTS.map((test) => `is ${test}`),
    ...MEMBERS,
  ].map((use) => [use, VALUES.map((value) => printed(`(${value}) ${use}`))])),
  ...Object.fromEntries(
    OPERATORS.map((sign) => [sign, OPERANDS.flatMap((a) => OPERANDS.map((b) => printed(`(${a}) ${sign} (${b})`)))]),
  ),
  ...Object.fromEntries(
    rows(`
{{ @ }}
{{ [@] }}
{{ -(@) }}
{{ not @ }}
{% if @ %}y{% else %}n{% endif %}
{% for x in @ %}{{ x }}{{ loop.first }},{% else %}empty{% endfor %}
{{ var('unset', [@]) }}
{{ show(@, k=@) }}
{% autoescape true %}{{ @ }}{% endautoescape %}
{% macro m(a='default') %}{{ a }}{% endmacro %}{{ m(@) }}`).map((
      use,
    ) => [use, VALUES.map((value) => use.replaceAll("@", () => value))]),
  ),
};

export const TEMPLATES = [
  ...rows(String.raw`
True, False, None, 1_000, 0x1f, 0b11, 0o7, 1_0.0_1, 1.e3, 1E3, 0.1 + 0.2, 1e15, 1e16, 0.0001, 0.00001, 2 ** 100, 12345678901234567890 + 1
'a' 'b', "it's", 'q\'"', '\x41\u00e9\101\/\\\t', '\ud83d\ude00', '\u0001\u00a0\u0301', '}}', '%}'
1 < 2 < 3, 3 > 2 > 1, 1 == 1 == true, 2 * 3 + 4 * -5, -2 ** 2, 2 ** 3 ** 2, 1 - 2 - 3, 'a' ~ 2 * 3, not 1 == 2
7 // -2, -7 // -2, -7 % -3, 7.5 // -2, -7.5 % 2, 1 / 0, -1 / 0, 0.0 * -1, -0.4 | round, 2.5 | round, 2.675 | round(2)
1 if 0 else 2 if 0 else 3, 1 if 1 if 1, 0 and 1, 1 and '' and 2, var('n') and 0, [] or 0, 0 is gt -1, 1 is odd is true
{'b': 1, 'a': 2, 'b': 3}, {1: 'a', 1.0: 'b', true: 'c', none: 'd', (1, 2): 'e'}, {'\uffff': 1, '😀': 2}, (1,), ()
dict(b=1, a=2), dict({'c': 1}, **{'a': 2}), range(5, 0, -2), range(1, 4), range(0), range(*[1, 3]), debug([1])
var('n'), var('ratio'), var('on'), var('nothing'), var('names'), var('map'), target.type, target
var('x', 1.0), var('x', none), var('x', default=2), var('x', {'b': 1, 'a': 2}), var('n', 9), var('x', [])
[1e21, 1e-7, 0.00001, 1.0, 1 / 0] | tojson, {'a': [], 'b': {}} | tojson(2), '<' | e | e, '<' | tojson | e
'<!-- a > b -->x &#65;&#x42;&lt &nope; <i' | striptags, 'upper' is filter, 'odd' is test, 'nope' is filter
[{'a': 'X'}, {'a': 'x'}] | groupby('a') | map(attribute='grouper'), ([{'a': 1}] | groupby('a'))[0].list`).map((line) =>
    printed(`[${line}]`)
  ),
  "a  {#- c -#}  b {{- 1 -}} \n c {%- if 1 -%} d {%+ endif +%} {{+ 2 +}} {#+ e +#} {{ {'a': {'b': 1}} }}",
  "{% raw %} {{ x }} {% if %} {% endraw %}|{%- raw -%} a {%- endraw -%} |{% raw +%} b {%+ endraw %}",
  "{% if 1 %}\n  a\n{% endif %}\n",
  "{{ 1 }}\n\n",
  "{{ 1 }}\r\n{{ 2 }}\r\n",
  "no tags\n",
  "a { brace }\n",
  ...rows(String.raw`
{% for a in [1, 2, 3, 4] if a != 2 %}{{ [loop.index, loop.index0, loop.revindex, loop.revindex0, loop.length, loop.first, loop.last, loop.previtem, loop.nextitem, loop.depth, loop.depth0] }}{% endfor %}
{% for a in [1, 1, 2] %}{{ loop.changed(a) }}{{ loop.cycle('x', 'y') }}{% for b in 'ab' %}{{ loop.index }}{% endfor %}{{ loop.index }}{% endfor %}
{% for a in [[1, [2]], 3] recursive %}{{ loop(a) if a is sequence else a ~ '@' ~ loop.depth }}{% endfor %}
{% for a in 'a,b' | split(',') %}{{ a }}{{ loop.index }}{% endfor %}{{ ('a b' | split)[1] }}
{% for k, (a, b) in {'z': (1, 2), 'y': [3, 4]}.items() %}{{ k }}{{ b }}{% endfor %}{% for a, in [[1]] %}{{ a }}{% endfor %}
{% for key, rows in [{'a': 2}, {'a': 1}, {'a': 2}] | groupby('a') %}{{ key }}{{ rows }}{% endfor %}
{% set n = 0 %}{% set ns = namespace(n=0) %}{% for a in [1, 2] %}{% set n = n + a %}{% set ns.n = ns.n + n %}{% endfor %}{{ n }} {{ ns.n }}
{% for a in [] %}{% else %}{% set b = 1 %}{% endfor %}{{ b }}{% for a in [1] %}{% set c = 1 %}{% endfor %}{{ c is defined }}
{% set (a, b) = [1, 2] %}{% set t | upper | trim %} x{{ a }}{% set q = 7 %} {% endset %}{% if b %}{% set c = 3 %}{% endif %}{{ t }}{{ c }}{{ q }}
{% set a = 1 %}{% with a = 2, b = a, (c, d) = [3, 4] %}{{ a }}{{ b }}{{ d }}{% endwith %}{{ a }}{{ b is defined }}{% with %}x{% endwith %}
{% filter upper | replace('A', 'b') %}a{% endfilter %}{% do show(1) %}
{% macro m(a, b=c ~ '!', c=none) %}{{ a }} {{ b }} {{ c }}{% endmacro %}{{ m(1) }}|{{ m(1, c=2) }}|{{ m(*[1, 2]) }}|{{ m(none, none) }}
{% macro m(n) %}{{ m(n - 1) if n }}.{% endmacro %}{{ m(70) }}
{% macro m() %}{{ x }}{% set x = 9 %}{% endmacro %}{% set x = 1 %}{{ m() }}{% set x = 2 %}{{ m() }}{{ x }}
{% set kwargs = 1 %}{% macro m(a) %}{{ kwargs }}{{ a is defined }}{% endmacro %}{{ m() }}{{ {'f': m}.f(1) }}
{% for a in 'xy' %}{% call(n) wrapped() %}{{ a }}{{ n }}{{ loop.index }}{% endcall %}{% endfor %}{{ wrapped() }}
{% macro twice() %}{{ caller() }}{{ caller() }}{% endmacro %}{% macro m() %}{% call twice() %}a{% endcall %}{% endmacro %}{{ m() }}
{{ outer(1) }}{{ outer(y=2, x=[]) }}{{ counted() }}{{ counted() }}{{ branch() }}{{ top is defined }}
{{ counted() }}{% macro inner(x) %}own{% endmacro %}{{ inner(1) }}{{ outer(1) }}
{% set c = cycler([1, 2]) %}{% set j = joiner() %}{% set k = joiner('|') %}{% for a in range(3) %}{{ j() }}{{ k() }}{{ c.next() }}{% endfor %}
{% set mine = 2 %}{% include 'macros/part.sql' %}{{ made }}{% include 'no' ignore missing %}{% include ['no', 'macros/part.sql'] with context %}
{% import 'macros/b.sql' as b %}{{ b.inner(1) }}{% from 'macros/part.sql' import made as m, nope %}{{ m }}{{ nope is defined }}
before{% extends 'macros/base.sql' %}after{% set mine = 1 %}{% block head %}my {{ super() }}{% endblock %}
{% block a %}x{% set y = 1 %}{% endblock %}{{ self.a() }}{{ y is defined }}
{% autoescape 'html' %}{{ inner('&') }}{% set t %}<{{ '<' }}{% endset %}{{ t }}{% autoescape false %}{{ '<' }}{% endautoescape %}{% endautoescape %}{% autoescape 'json' %}{{ 'a' }}{% endautoescape %}
{% set mine = 1 %}{{ peeks() }}
{{ nope() }}
{{ target.nope }}
{{ nope.a is defined }}
{{ outer() }}
{{ outer(1, 2, 3) }}
{{ outer(1, z=1) }}
{{ outer(1, x=1) }}
{{ 1 | nope }}
{{ [].append(1) }}
{{ 2 ** 127 }}
{{ show(9007199254740993) }}
{{ range(100001) }}
{% macro m() %}{{ m() }}{% endmacro %}{{ m() }}
{% set (a, b) = [1] %}
{% set d = {} %}{% set d.a = 1 %}
{% include 'no' %}
{% snapshot a %}{% endsnapshot %}
{% break %}
{% if 1 %}
{{ (1 }}
{# a`),
];

/** Random templates that nest the pieces above in statements, with random whitespace control. */
export function randomTemplates(seed, count) {
  const below = (n) => Math.floor((seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0) / 2 ** 32 * n);
  const pick = (list) => list[below(list.length)];
  const small = VALUES.filter((value) => !/^(1e21|9007|1250|nope)/.test(value));
  const expression = (depth) => {
    const inner = () => expression(depth - 1);
    return depth === 0 ? pick([pick(small), pick(["x", "y", "var('n')", "2", "'ab'"])]) : pick([
      inner,
      inner,
      () => `(${inner()} | ${pick(FILTERS)})`,
      () => `(${inner()} | string | ${pick(FILTERS)})`,
      () => `([${inner()}, ${inner()}] | ${pick(FILTERS)})`,
      () => `(${inner()} is ${pick(["", "not "])}${pick(TESTS)})`,
      () => `(${inner()})${pick(MEMBERS)}`,
      () => `${inner()} ${pick(OPERATORS)} ${inner()}`,
      () => `${inner()} ${pick(["~", "and", "or", "==", "<"])} ${inner()}`,
      () => `(not ${inner()})`,
      () => `(${inner()} if ${inner()}${pick(["", ` else ${inner()}`])})`,
      () => `{'k': ${inner()}, 'a': ${inner()}}`,
      () => `outer(${inner()})`,
    ])();
  };
  const trim = () => pick(["", "", "-", "+"]);
  const tag = (text) => `${pick(["", " ", "\n ", "t "])}{%${trim()} ${text} ${trim()}%}${pick(["", " ", "\n"])}`;
  const statement = (depth) => {
    const body = () => statement(depth - 1) + (below(2) ? statement(depth - 1) : "");
    const value = () => expression(below(3));
    return depth === 0 ? ` {{${trim()} ${value()} ${trim()}}}\n` : pick([
      body,
      () => tag(`set ${pick(["x", "y"])} = ${value()}`) + body(),
      () => tag(`if ${value()}`) + body() + tag("else") + body() + tag("endif"),
      () => tag(`for x in [${value()}, 1]${pick(["", " if x"])}`) + body() + "{{ loop.revindex }}" + tag("endfor"),
      () => tag("set z") + body() + tag("endset") + "{{ z }}",
      () => tag(`with x = ${value()}`) + body() + tag("endwith"),
      () => tag("filter upper") + body() + tag("endfilter"),
      () => tag("call(x) wrapped()") + body() + tag("endcall"),
    ])();
  };
  return Array.from({ length: count }, () => `{% set x = 1 %}{% set y = 'y' %}${statement(below(3))}`);
}

/** Sets up an environment alike for both engines. `show` prints what a function receives. */
export function prepared(environment) {
  environment.setValue("target", { type: "duckdb" });
  environment.setFunction(
    "var",
    ([name, ...rest], options) => name in VARS ? VARS[name] : rest.length > 0 ? rest[0] : options.default ?? options,
  );
  environment.setFunction("show", (args, keywords) => JSON.stringify([args, keywords]));
  environment.setMacros(Object.entries(MACROS).map(([file, text]) => ({ file, text })));
  return environment;
}

export const RECORDED_GROUPS = { ...GROUPS, "whole templates": TEMPLATES, "random": randomTemplates(1, 800) };
