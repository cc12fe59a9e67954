import assert from "node:assert/strict";
import { FilesProject, rowsByFile, utf16 } from "./support.ts";

const TOTAL = "it is a row of totals";
const NOTE = "it is a note below the table";
const columns = { a: "string", b: "string", n: "string" };

/** Each case is a file's lines below its header. One that starts with `!` is not data. */
async function assertSorted(cases, reason) {
  const contents = Object.entries(cases).flatMap(([name, lines]) => {
    const text = `a,b,n\n${lines.map((line) => line.replace(/^!/, "")).join("\n")}\n`;
    return [[`${name}.csv`, text], [`${name} by row.csv`, utf16(text)]];
  });
  using p = new FilesProject(Object.fromEntries(contents), { columns, maxRejects: 0 });
  const rowsOf = await rowsByFile(p);
  const rejects = await p.rejects();
  const [found, expected] = [{}, {}];
  for (const [name, lines] of Object.entries(cases)) {
    for (const file of [`${name}.csv`, `${name} by row.csv`]) {
      const own = rejects.filter(([unit]) => unit === `in/${file}`);
      found[file] = [rowsOf(file).length, ...own.map(([, , why, text]) => reason ? `${why}: ${text}` : text)].join("|");
      const notData = lines.filter((line) => line[0] === "!").map((line) =>
        (reason ? `${reason}: ` : "") + line.slice(1)
      );
      expected[file] = [lines.filter((line) => line && line[0] !== "!").length, ...notData].join("|");
    }
  }
  assert.deepEqual(found, expected);
}

const TWO = ["North,x,10", "South,y,20"];
const many = Array.from({ length: 2000 }, (_, index) => `shop ${index},x,${index % 7}`);
// 285 whole cycles of 0 to 6, and then 0 to 4.
const SUM_OF_MANY = 285 * 21 + 10;

Deno.test("rows of totals are rejected in any cell, wording, language and place", () =>
  assertSorted({
    filled: [...TWO, "!Total,all,30"],
    second: [...TWO, "!,TOTAL,30"],
    ads: [...TWO, "!Total: Campaigns, --,30", "!Total: Account,,45"],
    german: ['Nord,x,"1.000,50"', 'Süd,y,"2,25"', '!Gesamtsumme,z,"1.002,75"'],
    japanese: [...TWO, "!合計,z,30"],
    finnish: [...TWO, "!Yhteensä,z,30"],
    phrase: [...TWO, "!Total for March,z,30"],
    vague: [...TWO, "!All regions,z,30"],
    money: ['A,x,"$1,000.10"', "B,y,($0.10)", '!Total,z,"$1,000.00"'],
    rounded: ["A,x,0.33", "B,y,0.33", "C,z,0.33", "!Total,z,1.00"],
    "one row": ["A,x,10", "!Total,z,10"],
    unlabelled: [...TWO, "!,,30"],
    "unknown word": ["A,x,1207.15", "B,y,33.40", "C,z,9.99", "!Whakatōpū,z,1250.54"],
    "unknown word among dates": ["2025-01-01,x,10", "2025-01-02,y,20", "!Whakatōpū,z,30"],
    "twice, in unknown words": ["A,x,110.50", "B,y,20.25", "C,z,7.10", "!Foo,z,137.85", "!Bar,z,137.85"],
    "groups, in unknown words": ["A,x,110.5", "B,y,20.25", "!Foo,z,130.75", "C,x,7.12", "D,y,60.5", "!Foo,z,67.62"],
    "nameless, with the period": ["!,2025-01-01,30.5", "A,2025-01-01,10.25", "B,2025-01-01,20.25"],
    "nameless, after the period": ["!2025-01-01,,30.5", "2025-01-01,A,10.25", "2025-01-01,B,20.25"],
    "nameless, of one row": ["!,7,30.5", "A,7,30.5"],
    "of more than the top rows": [...TWO, "!Gesamt,z,45"],
    "of one group among empty ones": [...TWO, "!Total for Amy,,30", "Bob,,", "Cid,x,4", "Total gym,y,1"],
    "of nothing, below another": [...TWO, "!Total - Search,z,30", "!Total - Display,z,0", "!Total - Video,z,0"],
    zeros: ["A,x,0", "B,y,7", "!Total,z,7"],
    durations: ["A,x,1:30", "B,y,2:00", "!Total,z,3:30"],
    first: ["!Total,z,30", ...TWO],
    "first in an extra cell": ["!,,30,Grand total", ...TWO],
    short: [...TWO, "!Total,30"],
    mean: [...TWO, "!Total,,30", "!Average,,15"],
    subtotals: [...TWO, "!EU Total,z,30", "East,x,5", "!US Total,z,5", "!Grand Total,z,35"],
    "named subtotals": ["EU,x,1", "EU,y,2", "!Total EU,z,3", "US,x,4", "US,y,5", "!Total US,z,9"],
    "blank subtotals": ["EU,x,11", "EU,y,20", "!EU,,31", "US,x,41", "US,y,50", "!US,,91", "!Total,,122"],
    "heading each group": ["!EU,Total,3", "EU,m,1", "EU,f,2", "!US,Total,9", "US,m,4", "US,f,5"],
    "after a blank line": [...TWO, "", "!Summe,z,30"],
    large: [...many, `!Итого,z,${SUM_OF_MANY}`],
    "large, with no label": [...many, `!Whakatōpū,z,${SUM_OF_MANY}`],
    "large, and inside": [...many.slice(0, 70), "!x,Subtotal,210", ...many],
    "large, and first": [`!Whakatōpū,z,${SUM_OF_MANY}`, ...many],
  }, TOTAL));

Deno.test("rows that only resemble totals or notes are data", () =>
  assertSorted({
    firm: ["Shell,x,10", "BP,y,20", "Total Energies,z,25"],
    "firm that adds up": ["Shell,x,10", "BP,y,20", "Total Energies,z,30"],
    "firm with a gap": ["Shell,x,10", "BP,y,20", "Total Energies,,45"],
    "bare firm": ["Shell,x,10", "BP,y,20", "Total,z,15"],
    brand: ["Shell,x,10", "Total,x,10", "BP,y,20", "Total,y,7", "Esso,y,3", "Total,z,9"],
    chance: [...TWO, "East,z,30"],
    ranking: ["a,12,12", "b,5,5", "c,3,3", "d,2,2", "e,1,1", "f,1,1"],
    "small counts": ["a,x,3", "b,x,4", "c,x,5", "d,x,1", "e,x,2", "f,x,15"],
    "payment with no text": ["2025-01-01,x,120.50", "2025-01-02,y,79.25", "2025-01-03,,199.75"],
    surname: ["1,Ann,x", "2,Bob,y", "3,Summa,z"],
    "group with no name": ["2025-01-01,x,1", "2025-01-01,y,2", "2025-01-01,,3"],
    ids: ["1,x,10", "2,y,20", "3,,30"],
    payment: ["2025-01-01,x,120.50", "2025-01-02,y,79.25", "2025-01-03,z,199.75"],
    category: ["a,all,1", "b,web,2", "c,all,4", "d,app,1", "e,all,9"],
    "order numbers": ["#1001,x,1", "#1002,y,5", "#1003,,"],
    "no values": [...TWO, "Saint Vincent and the Grenadines,,"],
    "free text": ["1,first,10", "2,second,20", "3,paid the total,30"],
    remark: ["ok,x,1", "Note: call back,,", "fine,y,3"],
    film: ["Alien,x,8", "Total Recall,y,7", "The Sum of All Fears,z,6"],
  }));

Deno.test("notes below a table are rejected, however many there are", () =>
  assertSorted({
    short: [...TWO, "!Source: the ledger", "!Figures are rounded", "!* provisional"],
    padded: [...TWO, "!Source: the ledger,,"],
    apart: [...TWO, "", "!Figures are rounded,,", "!(1) Without tax,,"],
    commas: [...TWO, "!Note: sales, net, in euros"],
    sentence: [...TWO, "!Figures for the last month are provisional.,,"],
    numbered: [...TWO, "!Footnotes:", "!1,,Data are rounded", "!2,,Without tax"],
    footer: [...TWO, "", "!Generated on,2025-03-14"],
    legend: [...TWO, "", "!Available flags:,,", "!p,provisional,", "!https://example.org/flags,,"],
    "single words": [...TWO, "", "!Pipeline", "!Copyright 2025 Acme", "!Acme"],
    large: [...many, "!Source: the ledger,,"],
  }, NOTE));

Deno.test("a row that may be a total is loaded with a warning, and the option settles it", async () => {
  using p = new FilesProject({ "a.csv": "firm,n\nShell,10\nBP,20\nTotal,45\n" });
  assert.match((await p.run()).warnings.join(), /line 4 is loaded, though it may be a row of totals.*"totalsRows"/);
  p.define({ totalsRows: "reject" });
  assert.match((await p.run()).warnings.join(), /rejected as not data: line 4 \(it is a row of totals\)/);
  assert.deepEqual(await p.rows(), [["Shell", 10], ["BP", 20]]);
  p.write("in/a.csv", "firm,n\nShell,10\nBP,20\nTotal,30\n");
  p.define({ totalsRows: "keep" });
  assert.partialDeepStrictEqual(await p.run(), { rows: 3, warnings: [] });
});

Deno.test("comments may outnumber the rows, and a header may start with #", async () => {
  const comments = "# ----\n# Account: Demo, Inc\n# \n".repeat(30);
  using p = new FilesProject({
    "ga4.csv": `${comments}\nChannel,Sessions\nDirect,10\n# a remark\nEmail,20\n\n# More\nCountry,Users\nNO,7\n`,
    "padded.csv": "# Channels,\n# All Users,\nChannel,Sessions\nPaid,5\n",
    "hash.csv": "#,Channel,Sessions\n1,Video,6\n",
    "notes.csv": `Channel;Sessions\nSocial;8\n\n${"A long note about it\n".repeat(9)}`,
  });
  await p.run();
  assert.deepEqual(
    await p.values("select channel, sessions from t order by 2"),
    [["Paid", 5], ["Video", 6], ["Social", 8], ["Direct", 10], ["Email", 20]],
  );
  assert.deepEqual(await p.values("select reason, count(*) from t_rejects group by 1 order by 1"), [
    ['it belongs to another table, which "skipRows": 97 would read', 2],
    ["it is a comment", 94],
    [NOTE, 9],
  ]);
});

Deno.test("a statement's table is found below its summary, and a second table is set aside", async () => {
  using p = new FilesProject({
    "bank.csv": "Account;DE02\nFrom;01.03.2025\nTo;31.03.2025\nBalance;12,50\n\nDay;Text;N\n14.03.2025;Shop;5\n",
    "report.csv": "# Pages\nDay,Text,N\n2025-03-15,a,11\n2025-03-16,b,20\n,,31\n\nIndex,N\n1,31\n",
  });
  await p.run();
  assert.deepEqual(await p.rows("n"), [["2025-03-14", "Shop", 5], ["2025-03-15", "a", 11], ["2025-03-16", "b", 20]]);
  assert.match((await p.rejects()).join("|"), /row of totals,,,31\|.*another table/);
});

Deno.test("a web page, or a file that shares no column with the table, is refused", async () => {
  for (const write of [undefined, { mode: "replace" }]) {
    using p = new FilesProject({ "a.csv": "id,amount\n1,5\n" }, { write });
    await p.run();
    for (
      const [content, message] of [
        ["\n<!doctype html>\n<html><body>Sign in</body></html>", /is a web page/],
        [utf16('<html lang="en">\n<p>id,amount</p>'), /is a web page/],
        ['<?xml version="1.0"?><Error><Code>AccessDenied</Code></Error>', /is an XML document/],
        ["Unauthorized", /shares no column with the table: it has "Unauthorized", not "id", "amount"/],
        ["sku,price\n7,8\n", /shares no column/],
      ]
    ) {
      p.write("in/a.csv", content);
      assert.match(await p.failure(), message);
    }
    assert.deepEqual(await p.rows(), [[1, 5]]);
  }
  using first = new FilesProject({ "a.json": '{"error": "denied"}', "b.csv": "id,amount\n1,5\n" });
  assert.match(await first.failure(), /shares no column with the other files.*at in\/a\.json/s);
});
