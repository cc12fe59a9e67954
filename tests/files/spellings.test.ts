import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync } from "node:zlib";
import { publicData, testNeeding } from "../support/needs.ts";
import { FilesProject, rowsByFile } from "./support.ts";

const columns = { order_id: "string", city: "string", total: "decimal(21,2)", paid: "boolean", at: "timestamp" };
const HEADER = Object.keys(columns);
const CELLS = [["007", "Köln", "1234.50", "true", "2025-03-14 15:04:05"], [
  "008",
  "",
  "-3.25",
  "false",
  "2025-03-04 00:00:00",
]];
const ROWS = [["007", "Köln", "1234.50", true, "2025-03-14T15:04:05Z"], [
  "008",
  null,
  "-3.25",
  false,
  "2025-03-04T00:00:00Z",
]];

const table = (rows = [HEADER, ...CELLS], delimiter = ",") => rows.map((row) => `${row.join(delimiter)}\n`).join("");
const eachCell = (change) => [HEADER, ...CELLS].map((row) => row.map(change));
const spelled = (name, values, delimiter) =>
  table([HEADER, ...CELLS.map((row, index) => row.with(HEADER.indexOf(name), values[index]))], delimiter);
const OBJECTS = CELLS.map(([id, city, total, paid, at]) =>
  `{"order_id": "${id}", "city": ${JSON.stringify(city || null)}, "total": ${total}, "paid": ${paid}, "at": "${at}"}`
);

const CLEAN = {
  "plain.csv": table(),
  "bom.csv": `\ufeff${table()}`,
  "crlf.csv": table().replaceAll("\n", "\r\n"),
  "no-last-line-end.csv": table().trimEnd(),
  "semicolons.csv": table(undefined, ";"),
  "tabs.tsv": table(undefined, "\t"),
  "pipes.txt": table(undefined, "|"),
  "gzipped.csv.gz": gzipSync(table()),
  "header-words.csv": table([["Order ID ", " CITY", "Total", "Paid", "At"], ...CELLS]),
  "quoted.csv": table(eachCell((cell) => `"${cell}"`)),
  "capital-booleans.csv": spelled("paid", ["TRUE", "False"]),
  "zones.csv": spelled("at", ["2025-03-14T16:04:05+01:00", "2025-03-04T00:00:00.000Z"]),
  "reversed.csv": table([HEADER, ...CELLS].map((row) => row.toReversed())),
  "lines.jsonl": OBJECTS.join("\n"),
  "lines.ndjson.gz": gzipSync(OBJECTS.join("\r\n")),
  "array.json": `[\n${OBJECTS.join(",\n")}\n]\n`,
  "array.json.gz": gzipSync(`[${OBJECTS}]`),
};

const ORDINARY = {
  "utf16.csv": Buffer.from(`\ufeff${table(undefined, "\t")}`, "utf16le"),
  "utf16-big-endian.csv": Buffer.from(`\ufeff${table()}`, "utf16le").swap16(),
  "utf16-unmarked.csv": Buffer.from(table(), "utf16le"),
  "windows-1252.csv": Buffer.from(table(), "latin1"),
  "mixed-line-ends.csv": table().replace("\n", "\r\n").replace(/\n$/, "\r"),
  "blank-rows.csv": `${table().replace("\n008", "\n\n  \n,,,,\n008")},,,,\n\n`,
  "title.csv": `Orders for March,,,,\nExported by,Finance\n\n${table()}`,
  "dated-title.csv": `From,2025-03-01,To,2025-03-31,\n${table()}`,
  "delimiter-hint.csv": `sep=;\n${table(undefined, ";")}`,
  "joined.csv": table([HEADER, CELLS[0], HEADER, CELLS[1]]),
  "spaces.csv": table(undefined, " , "),
  "last-delimiter.csv": table().replaceAll("\n", ",\n"),
  "decimal-commas.csv": spelled("total", ["1.234,50", "-3,25"], ";"),
  "thousands.csv": spelled("total", ['"1,234.50"', "-3.25"]),
  "day-first.csv": spelled("at", ["14/03/2025 15:04:05", "04/03/2025 00:00"]),
  "month-first.csv": spelled("at", ["3/14/2025 3:04:05 PM", "3/4/2025 12:00 AM"]),
  "dots.csv": spelled("at", ["14.03.2025 15:04:05", "04.03.2025"]),
  "month-names.csv": spelled("at", ["14 Mar 2025 15:04:05", '"March 4, 2025"']),
  "bom.jsonl": `\ufeff${OBJECTS.join("\n")}`,
  "utf16.jsonl": Buffer.from(`\ufeff${OBJECTS.join("\n")}`, "utf16le"),
  "indented.json": OBJECTS.map((object) => object.replace("{", "{\n").replaceAll(', "', ',\n  "')).join("\n"),
};

/** Inference leaves these as text, or as other columns. */
const WHEN_DECLARED = {
  "yes-no.csv": spelled("paid", ["Yes", "n"]),
  "one-zero.csv": spelled("paid", ["1", "0"]),
  "accountants.csv": spelled("total", ["1 234.5", "(3.25)"]),
  "exponents.csv": spelled("total", ["1.2345E+03", "\u22123.250"]),
  "epoch.csv": spelled("at", ["1741964645", "1741046400000"]),
  "extra-column.csv": table(eachCell((cell, index) => index === 0 ? `note,${cell}` : cell)),
  "camel-case.jsonl": OBJECTS.join("\n").replaceAll("order_id", "orderId"),
};

for (const [how, options] of [["declared", { columns }], ["inferred", {}]]) {
  Deno.test(`clean files go straight to DuckDB, with ${how} columns`, async () => {
    using p = new FilesProject(CLEAN, options);
    const rowsOf = await rowsByFile(p);
    for (const name of Object.keys(CLEAN)) assert.deepEqual(rowsOf(name).sort(), ROWS, name);
    assert.deepEqual(await p.types(), columns);
    assert.ok(p.wentDirect);
  });

  Deno.test(`ordinary files give the table that clean ones do, with ${how} columns`, async () => {
    const contents = { ...ORDINARY, ...options.columns && WHEN_DECLARED };
    using p = new FilesProject(contents, options);
    const rowsOf = await rowsByFile(p);
    for (const name of Object.keys(contents)) assert.deepEqual(rowsOf(name).sort(), ROWS, name);
    assert.deepEqual(await p.rejects(), []);
    assert.ok(!p.wentDirect);
  });
}

Deno.test("what is ambiguous is refused with the option that settles it", async () => {
  for (
    const [content, type, option, settled] of [
      ["n,v\na,03/04/2025\n", "date", "dateOrder", { dmy: "2025-04-03", mdy: "2025-03-04" }],
      ["n,v\na,03/04/25\n", "date", "dateOrder", { dmy: "2025-04-03", ymd: "2003-04-25" }],
      ["n;v\n5.2;1.234\n", "float64", "decimalMark", { ".": 1.234, ",": 1234 }],
      ['n,v\na,"1,234"\n', "float64", "decimalMark", { ".": 1234, ",": 1.234 }],
    ]
  ) {
    const columns = { n: "string", v: type };
    using p = new FilesProject({ "a.csv": content }, { columns });
    assert.match(await p.failure(), new RegExp(`column "v" can mean .*at in/a.csv:2.*"${option}"`, "s"));
    for (const [setting, value] of Object.entries(settled)) {
      p.define({ columns, [option]: setting });
      await p.run();
      assert.deepEqual(await p.values("select v from t"), [[value]]);
    }
  }
  using mixed = new FilesProject({ "a.csv": "v\n13/04/2025\n04/13/2025\n03/04/2025\n" });
  mixed.define({ columns: { v: "date" } });
  assert.match(await mixed.failure(), /other values disagree/);
});

Deno.test("a code page that is not Western is named, never guessed", async () => {
  const cyrillic = Buffer.concat([Buffer.from("id,city\n1,"), Buffer.from([0xcc, 0xee, 0xf1, 0xea, 0xe2, 0xe0])]);
  using p = new FilesProject({ "a.csv": cyrillic });
  assert.match(await p.failure(), /option "encoding"/);
  p.define({ encoding: "windows-1251" });
  await p.run();
  assert.deepEqual(await p.rows(), [[1, "Москва"]]);
});

Deno.test("quoted text keeps its spaces, and an empty string is not NULL", async () => {
  using p = new FilesProject({ "a.csv": 'a,b,c,d\n" x ", y ,"",\n' });
  await p.run();
  assert.deepEqual(await p.rows(), [[" x ", "y", "", null]]);
  p.define({ trim: false });
  await p.run();
  assert.deepEqual(await p.rows(), [[" x ", " y ", "", null]]);
});

Deno.test("options describe what a file cannot tell", async () => {
  const columns = { size: "string", n: "int64", at: "timestamp" };
  const options = {
    header: false,
    skipRows: 1,
    delimiter: "~",
    quote: false,
    nullValues: ["n/a"],
    timeZone: "Europe/Oslo",
  };
  using p = new FilesProject({ "a.csv": 'stock\n"big" one~n/a~2025-07-01 12:00:00\n' }, { columns, ...options });
  await p.run();
  assert.deepEqual(await p.rows(), [['"big" one', null, "2025-07-01T10:00:00Z"]]);
});

Deno.test("a file that lacks a column is refused, unless the column is optional", async () => {
  const columns = { id: "int64", note: "string" };
  using p = new FilesProject({ "a.csv": "id,nite\n1,x\n" }, { columns });
  assert.match(await p.failure(), /lacks "note"; it has "id", "nite".*in\/a\.csv.*optionalColumns/s);
  p.define({ columns, optionalColumns: "note" });
  await p.run();
  assert.deepEqual(await p.rows(), [[1, null]]);
});

Deno.test("files of the wrong kind say what they are", async () => {
  for (
    const [name, content, options, message] of [
      ["a.csv", "%PDF-1.7", {}, /PDF document/],
      ["a.csv", "1,2025-01-01\n2,2025-01-02\n", {}, /looks like data.*"header"/s],
      ["a.csv", "id,ID \n1,2\n", { columns: { Id: "int64" } }, /"Id" twice/],
      ["a.jsonl", '{"other": 1}\n', { columns: { id: "int64" } }, /lacks "id"; it has "other"/],
      ["a.parquet", "PAR1 and no more", {}, /Parquet file cannot be read/],
    ]
  ) {
    using p = new FilesProject({ [name]: content }, options);
    assert.match(await p.failure(), message);
  }
});

testNeeding(["public-data"], "each file of csv-spectrum reads as its twin", async () => {
  const names = [...Deno.readDirSync(publicData("csv-spectrum/csvs"))].map(({ name }) => name);
  assert.equal(names.length, 11);
  for (const name of names) {
    const twin = JSON.parse(Deno.readTextFileSync(publicData("csv-spectrum/json", name.replace(".csv", ".json"))));
    const columns = Object.fromEntries(Object.keys(twin[0]).map((key) => [key, "string"]));
    const text = Deno.readTextFileSync(publicData("csv-spectrum/csvs", name));
    using p = new FilesProject({ direct: text, careful: Buffer.from(`\ufeff${text}`, "utf16le") }, { columns });
    const rowsOf = await rowsByFile(p);
    for (const file of ["direct", "careful"]) assert.deepEqual(rowsOf(file), twin.map(Object.values), name);
  }
});
