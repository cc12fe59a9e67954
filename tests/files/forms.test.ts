import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { gzipSync, zstdCompressSync } from "node:zlib";
import * as fc from "fast-check";
import { z } from "zod";
import { FilesProject, zipOf } from "./support.ts";

const HEADERS = ["Shop", "Code", "Day", "Units", "Cost ($)", "Cost (%)"];
const columns = {
  shop: "string",
  code: "string",
  day: "date",
  units: "int64",
  "Cost ($)": "decimal(18,2)",
  "Cost (%)": "int64",
  city: "string",
};

const row = fc.record({
  shop: fc.constantFrom(
    "Total Energies",
    'The "Big" One',
    "Smith, Jones; Co",
    "Köln\nSüd",
    "a\\b",
    "#1 Shop",
    "All Saints",
  ),
  code: fc.integer({ min: 0, max: 99 }).map((number) => String(number).padStart(3, "0")),
  day: fc.integer({ min: 0, max: 364 }).map((days) => new Date(Date.UTC(2025, 0, 1 + days)).toISOString().slice(0, 10)),
  units: fc.integer({ min: 1, max: 3_000_000 }),
  cents: fc.integer({ min: -500_000, max: 500_000_000 }),
  share: fc.option(fc.integer({ min: 0, max: 100 })),
});
// One row leaves no doubt of the conventions, as a file of any length has some that do.
const PROOF = { shop: "Proof", code: "000", day: "2025-12-25", units: 1234567, cents: 123456, share: 1 };

/** Mostly the first, so that many files are clean or nearly so. */
const mostly = (usual, ...others) =>
  fc.oneof({ weight: 3, arbitrary: fc.constant(usual) }, { weight: 2, arbitrary: fc.constantFrom(...others) });
const form = fc.record({
  rows: fc.array(row, { minLength: 1, maxLength: 5 }).map((rows) => [...rows, PROOF]),
  order: fc.shuffledSubarray([0, 1, 2, 3, 4, 5], { minLength: 6 }),
  format: mostly("csv", "jsonl", "wrapped", "xlsx"),
  packing: mostly("", "gz", "zst", "zip"),
  delimiter: mostly(",", ";", "\t"),
  lineEnd: mostly("\n", "\r\n"),
  quotesAll: mostly(false, true),
  numbers: mostly("plain", "en-US", "de-DE", "accounting"),
  dates: mostly("iso", "dmy", "mdy"),
  above: mostly("", "comments", "title"),
  total: mostly(undefined, "Total", "Gesamt", "合計", "Total: Account", ""),
  note: mostly("", "Source: the ledger"),
});

const PACK = {
  "": (bytes) => bytes,
  gz: gzipSync,
  zst: zstdCompressSync,
  zip: (bytes, name) => zipOf({ [name]: bytes }),
};

/** The table as lines of cells, each a text, a number or `{ day }`, and how many of the lines are to be rejected. */
function linesOf({ rows, order, above, total, note, format }) {
  const sum = (key) => rows.reduce((sum, row) => sum + row[key], 0);
  const data = rows.map((row) => [row.shop, row.code, { day: row.day }, row.units, { cents: row.cents }, row.share]);
  const totals = total === undefined ? [] : [[total || null, null, null, sum("units"), { cents: sum("cents") }, null]];
  const arranged = (lines) => lines.map((cells) => order.map((index) => cells[index]));
  if (format === "jsonl" || format === "wrapped") return { lines: arranged([HEADERS, ...data]), rejects: 0 };
  const top = { "": [], title: [["Sales by shop"], []], comments: Array(9).fill(["# A comment"]) }[above];
  const lines = [...top, ...arranged([HEADERS, ...data, ...totals]), ...note ? [[], [note]] : []];
  return { lines, rejects: (above === "comments" ? 9 : 0) + totals.length + (note ? 1 : 0) };
}

function csvOf(lines, { delimiter, lineEnd, quotesAll, numbers, dates }, { columns, escape }) {
  const style = numbers === "accounting" && columns
    ? { style: "currency", currency: "USD", currencySign: numbers }
    : {};
  const locale = numbers === "de-DE" ? numbers : "en-US";
  const number = (value, more) => value.toLocaleString(locale, { useGrouping: numbers !== "plain", ...more });
  const textOf = (cell) => {
    if (typeof cell === "number") return number(cell);
    if (cell?.cents !== undefined) return number(cell.cents / 100, { minimumFractionDigits: 2, ...style });
    const [year, month, day] = cell?.day?.split("-") ?? [];
    return day
      ? { iso: cell.day, dmy: `${day}/${month}/${year}`, mdy: `${+month}/${+day}/${year}` }[dates]
      : cell ?? "";
  };
  const quoted = (text) =>
    quotesAll || /["\n\\]/.test(text) || text.includes(delimiter)
      ? `"${escape ? text.replace(/["\\]/g, "\\$&") : text.replaceAll('"', '""')}"`
      : text;
  return lines.map((cells) => cells.map((cell) => quoted(textOf(cell))).join(delimiter) + lineEnd).join("");
}

function xlsxOf(lines) {
  const cellOf = (cell) =>
    typeof cell === "string"
      ? `<c t="inlineStr"><is><t>${cell}</t></is></c>`
      : cell?.day
      ? `<c s="1"><v>${Date.parse(cell.day) / 86_400_000 + 25_569}</v></c>`
      : `<c><v>${cell?.cents === undefined ? cell ?? "" : (cell.cents / 100).toPrecision(17)}</v></c>`;
  const link = (type) => `<Relationship Id="${type}" Type="x/${type}" Target="${type}.xml"/>`;
  return zipOf({
    "xl/workbook.xml": '<workbook><sheets><sheet name="S" r:id="worksheet"/></sheets></workbook>',
    "xl/_rels/workbook.xml.rels": `<Relationships>${link("worksheet")}${link("styles")}</Relationships>`,
    "xl/styles.xml": '<styleSheet><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>',
    "xl/worksheet.xml": `<sheetData>${
      lines.map((cells) => `<row>${cells.map(cellOf).join("")}</row>`).join("")
    }</sheetData>`,
  });
}

function fileOf(form, lines, options) {
  if (form.format === "csv") return ["p.csv", csvOf(lines, form, options)];
  if (form.format === "xlsx") return ["p.xlsx", xlsxOf(lines)];
  const [keys, ...rows] = lines;
  const valueOf = (cell) => cell?.day ?? (cell?.cents === undefined ? cell : cell.cents / 100);
  const records = rows.map((cells) => Object.fromEntries(cells.map((cell, index) => [keys[index], valueOf(cell)])));
  return form.format === "jsonl"
    ? ["p.jsonl", records.map((record) => JSON.stringify(record)).join(form.lineEnd)]
    : ["p.json", JSON.stringify({ count: records.length, items: records }, null, form.quotesAll ? 1 : 0)];
}

const SEED = Number(Deno.env.get("HEADRACE_TEST_SEED") ?? 20);
const FILES = 150;

for (
  const [how, options] of Object.entries({ declared: { columns }, inferred: {}, escaped: { columns, escape: "\\" } })
) {
  Deno.test(`one table in random forms reads back equal through both readers, with ${how} columns`, async () => {
    const forms = await fc.sample(form, { seed: SEED, numRuns: FILES });
    // The first file by name gives the inferred columns their names.
    const contents = { "0/city=x/p.csv": `${HEADERS}\n0,000,2025-01-01,0,0,0\n` };
    let rejects = 0;
    forms.forEach((form, index) => {
      const table = linesOf(form);
      const [name, content] = fileOf(form, table.lines, options);
      // A workbook is an archive already.
      const packing = form.format === "xlsx" && form.packing === "gz" ? "" : form.packing;
      const path = `${index + 1}/city=S%C3%A3o%20${index}/${name}${packing && `.${packing}`}`;
      contents[path] = PACK[packing](Buffer.from(content), name);
      rejects += table.rejects;
    });
    const [dollars, percent] = options.columns ? ['"Cost ($)"', '"Cost (%)"'] : ["cost", "cost_2"];
    // A schema sends every file to the row reader.
    for (const schema of [undefined, z.object({})]) {
      using p = new FilesProject(contents, { ...options, schema, path: "in/**/p.*", maxRejects: 0 });
      assert.equal((await p.run()).rejected, rejects);
      const rows = await p.query(
        `select shop, code, day, units, (${dollars} * 100)::bigint as cents, ${percent} as share, city from t`,
      );
      const byCity = Object.groupBy(rows, ({ city }) => city);
      forms.forEach((form, index) => {
        const city = `São ${index}`;
        const sorted = (rows) => rows.map((row) => JSON.stringify(Object.values(row))).sort();
        assert.deepEqual(
          sorted(byCity[city]),
          sorted(form.rows.map((row) => ({ ...row, city }))),
          JSON.stringify(form),
        );
      });
      const byRow = Number(/(\d+) of \d+ files read line/.exec(p.events.map(({ message }) => message).join())[1]);
      assert.ok(schema ? byRow === FILES + 1 : byRow < FILES - (options.escape ? 3 : 15), `${byRow} were read by row`);
    }
  });
}
