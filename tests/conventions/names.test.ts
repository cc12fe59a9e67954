import assert from "node:assert/strict";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { CHECKOUT } from "../support/project.ts";
import { sourcesIn } from "./imports.ts";

const WAREHOUSES = readdirSync(join(CHECKOUT, "warehouses"));
const SOURCES = ["bin", "cli", "ui", "api", "testing", "mod.ts", "open.ts", "dbt", "connectors", "engine"].flatMap(
  sourcesIn,
);

/** There, the same words name a SQL grammar or the `type` of a dbt profile. */
const NOT_ABOUT_A_WAREHOUSE = ["engine/sql/syntax/", "dbt/adapters/"];

const NAME = `["'\`](?:${WAREHOUSES.join("|")}):?["'\`]`;
const COMPARISON = new RegExp(
  [
    String.raw`[!=]==?\s*${NAME}`,
    String.raw`${NAME}\s*[!=]==?`,
    String.raw`\bcase ${NAME}`,
    String.raw`${NAME}[^\]\n]*\]\)?\.(?:includes|has)\(`,
    String.raw`\.(?:starts|ends)With\(${NAME}`,
    // A dialect's name is compared or used as a key, with no literal in sight.
    String.raw`[dD]ialect\.name\s*(?:[!=]==?|\]|\.)`,
    String.raw`[!=]==?\s*[\w.]*[dD]ialect\.name\b`,
    String.raw`\{[^}\n]*\bname\b[^}\n]*\} = [\w.]*[dD]ialect;`,
  ].join("|"),
);

Deno.test("only warehouses and their clients compare a warehouse's name", () => {
  const found = SOURCES.filter((file) => !NOT_ABOUT_A_WAREHOUSE.some((path) => file.startsWith(path)))
    .flatMap((file) =>
      readFileSync(join(CHECKOUT, file), "utf8").split("\n")
        .flatMap((line, index) => COMPARISON.test(line) ? `${file}:${index + 1}: ${line.trim()}` : [])
    );
  assert.deepEqual(found, [], `add a field to Capabilities, Dialect or Target instead of:\n${found.join("\n")}`);
});

Deno.test("the search finds each way of comparing a name, and allows capabilities", () => {
  const comparisons = [
    'if (context.warehouse.dialect === "duckdb") return;',
    'const remote = "bigquery" !== type;',
    'case "bigquery":',
    'if (["duckdb", "other"].includes(type)) return;',
    'target.location.startsWith("bigquery:")',
    "warehouse.dialect.name === localStaging.dialect.name",
    "NAMESPACES[target.dialect.name]",
    "const { name: engine } = target.dialect;",
  ];
  assert.deepEqual(comparisons.filter((line) => !COMPARISON.test(line)), []);
  const allowed = ['capabilities.queriesTablesOf.includes("bigquery")', "const target = { type: dialect.name };"];
  assert.deepEqual(allowed.filter((line) => COMPARISON.test(line)), []);
});
