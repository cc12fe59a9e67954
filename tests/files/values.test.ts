import assert from "node:assert/strict";
import { FilesProject, rowsByFile } from "./support.ts";

Deno.test("quoted numbers, bare fractions and grouped thousands are inferred as numbers", async () => {
  for (
    const [content, values] of [
      ['"k","v",\n"a","",\n"b","100",\n', [null, 100]],
      ['k,v\na,""\nb,"7"\n', [null, 7]],
      ["k,v\na,.097\nb,-.5\n", [0.097, -0.5]],
      ['k,v\na,"6,718"\nb,"1,234,567"\n', [6718, 1234567]],
      ['k,v,w\na,"6,718",0.5\nb,7,1\n', [6718, 7]],
      ['k,v\na,"12,50"\nb,"3,00"\n', [12.5, 3]],
      [`k,v\n${'a,"6,718"\n'.repeat(3000)}b,"1,234.5"\n`, [6718, 1234.5]],
    ]
  ) {
    using p = new FilesProject({ "a.csv": content });
    assert.deepEqual((await p.run()).warnings, []);
    assert.match((await p.types()).v, /int64|decimal/, content);
    assert.deepEqual((await p.values("select max(v)::double from t group by k order by k")).flat(), values);
  }
});

Deno.test("declared numbers read currencies, percentages and accountants' negatives", async () => {
  const amounts = {
    "$1,234.50": 1234.5,
    "-$5": -5,
    "$-5": -5,
    "($1,234.50)": -1234.5,
    "$ (7.25)": -7.25,
    "$ -": 0,
    "$1,234": 1234,
    "1.234,50 €": 1234.5,
    "USD 5": 5,
    "5,25 kr": 5.25,
    "R$ 9,90": 9.9,
    "₹12,34,567": 1234567,
    "12.5%": 0.125,
    "-0,5 %": -0.005,
    "(3%)": -0.03,
    "5-": -5,
  };
  const unfit = ["5 kg", "$5%", "ABC 5", "R5", "(5", "--5", "50¢", "$"];
  const texts = [...Object.keys(amounts), ...unfit];
  using p = new FilesProject(Object.fromEntries(texts.map((text, index) => [`${index}.csv`, `k,v\na,"${text}"\n`])));
  p.define({ columns: { v: "decimal(18,4)" }, maxRejects: 1 });
  const rowsOf = await rowsByFile(p);
  const found = texts.flatMap((text, index) => rowsOf(`${index}.csv`).map(([value]) => [text, Number(value)]));
  assert.deepEqual(Object.fromEntries(found), amounts);

  using mixed = new FilesProject({ "a.csv": "v\n$5\n€6\n" }, { columns: { v: "int64" } });
  assert.match((await mixed.run()).warnings.join(), /amounts in both \$ and €/);
});

Deno.test("the value that leaves a column as text is named, with what to declare", async () => {
  const content =
    'name,zip,n,cost,day,big\nAl,007,1,$5.00,2025-01-01,"6,718"\nBo,123,n/a,$7.25,soon,7\nCy,124,3,8,2025-01-02,9\n';
  using p = new FilesProject({ "a.csv": content });
  const { warnings } = await p.run();
  assert.equal(warnings.length, 4);
  assert.match(warnings[0], /"n" is text, because of "n\/a" at in\/a\.csv:3; set "nullValues" to \["n\/a"\]/);
  assert.match(warnings[1], /"cost" is text, because of "\$5.00" at in\/a\.csv:2; declare .*"cost": "decimal\(20,2\)"/);
  assert.match(warnings[2], /"day" is text, because of "soon".*"day": "date"/);
  assert.match(warnings[3], /"big" is text, because of "6,718".*"decimalMark"/);

  p.write("in/b.csv", 'name,n,big,more\nDi,.5,"1,234,567",1\n');
  assert.deepEqual((await p.run()).warnings, []);
  assert.deepEqual(await p.values("select n, big from t where name = 'Di'"), [[".5", "1,234,567"]]);
  p.write("in/c.csv", "name,more\nEd,-\n");
  assert.match((await p.run()).warnings.join(), /"more" was int64 and is now string, because of "-" at in\/c\.csv:2/);
});

Deno.test("a guessed century is reported, and the option settles it", async () => {
  using p = new FilesProject({ "a.csv": "born,seen\n3/14/55,2025-01-01\n12/25/88,2025-01-02\n5-Mar-07,2025-01-03\n" });
  assert.match((await p.run()).warnings.join("|"), /^in the column "born", the century .* 1969 to 2068[^|]*$/);
  assert.deepEqual((await p.rows()).map(([born]) => born), ["2055-03-14", "1988-12-25", "2007-03-05"]);
  p.define({ twoDigitYearsFrom: 1920 });
  assert.deepEqual((await p.run()).warnings, []);
  assert.deepEqual((await p.rows()).map(([born]) => born), ["1955-03-14", "1988-12-25", "2007-03-05"]);
});

Deno.test("backslash escapes are read when the option says so", async () => {
  const content = 'id,note\n1,"a \\"big\\", red box"\n2,x\\, y\\\nz\n3,"C:\\temp\\\\"\n\\N,"a""b"\n';
  using p = new FilesProject({ "a.csv": content }, { maxRejects: 9 });
  assert.match((await p.run()).warnings.join(), /if a backslash escapes quotes, set "escape" to "\\\\"/);
  using escaped = new FilesProject({ "a.csv": content }, { escape: "\\" });
  await escaped.run();
  assert.deepEqual(await escaped.rows(), [[1, 'a "big", red box'], [2, "x, y\nz"], [3, "C:\\temp\\"], [null, 'a"b']]);
});
