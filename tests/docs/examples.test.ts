import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { parse as parseYaml } from "yaml";
import { TEMPLATES } from "../../cli/init/templates.ts";
import { programFor } from "../../cli/program.ts";
import { source } from "../../mod.ts";
import { renderSql } from "../../engine/sql/template.ts";
import { CHECKOUT, outputOf, TestProject } from "../support/project.ts";
import { blocksIn, PAGES } from "./blocks.ts";

/** Runs `check` on every block, and fails with all that it threw. */
async function checkEach(blocks, check) {
  assert.ok(blocks.length > 0);
  const faults = [];
  for (const block of blocks) {
    await Promise.try(check, block).catch((error) => faults.push(`${block.place}: ${error.message}`));
  }
  assert.deepEqual(faults, []);
}

Deno.test("every TypeScript example type-checks", async () => {
  using folder = new TestProject();
  const files = blocksIn("ts", "typescript", "js").map(({ place, language, text, path = "tests/area/example.ts" }) => {
    const file = `${place.replace(/\W/g, "_")}.${language === "js" ? "js" : "ts"}`;
    // Relative imports lead where they would if the example stood in the checkout.
    const home = pathToFileURL(join(CHECKOUT, path));
    folder.write(file, text.replace(/(?<=from ")\.[^"]+/g, (specifier) => new URL(specifier, home).href));
    return folder.path(file);
  });
  assert.ok(files.length > 20);
  // The templates' tests are examples too, and a plain `deno test` in a new project checks their types.
  const templates = Object.keys(TEMPLATES).map((name) => join(CHECKOUT, `tests/models/${name}.test.ts`));
  const args = ["check", "--quiet", "--config", join(CHECKOUT, "deno.json"), ...files, ...templates];
  const options = { args, env: { NO_COLOR: "1" }, stdout: "piped", stderr: "piped" };
  const { code, stderr } = await outputOf(new Deno.Command(Deno.execPath(), options).spawn());
  assert.equal(code, 0, stderr);
});

/** The files of a dbt project that has this model and the sources that it reads. */
function asDbtProject(sql) {
  const sources = [...sql.matchAll(/source\('(\w+)', '(\w+)'\)/g)].map(([, name, table]) => ({
    name,
    tables: [{ name: table }],
  }));
  return {
    "dbt_project.yml": "name: example",
    "models/example.sql": sql,
    "models/sources.yml": JSON.stringify({ sources }),
  };
}

Deno.test("every SQL example loads, with valid options, and parses", () =>
  checkEach(blocksIn("sql"), async ({ place, text, path = "sql/example.sql" }) => {
    const parents = new Set([...text.matchAll(/ref\('(\w+)'/g)].map(([, name]) => name));
    parents.delete(/(\w+)\.sql$/.exec(path)[1]);
    const definitions = [...parents].map((name) => source({ name, table: name, partitionBy: { field: "date" } }));
    const vars = Object.fromEntries([...text.matchAll(/var\('(\w+)'\)/g)].map(([, name]) => [name, "x"]));
    // An example may be only a model's config().
    const sql = /\bselect\b/i.test(text) ? text : `${text}select 1 as date`;
    using p = new TestProject(place.includes("dbt") ? asDbtProject(sql) : { [path]: sql }, {
      definitions,
      vars,
    });
    const { assets, target } = await (await p.load()).inMemory();
    const { dialect } = target;
    const statements = [...assets.values()].flatMap(({ producer, checks }) =>
      producer.kind === "sql"
        ? [renderSql(producer.sql, dialect, (ref) => ref.asset)]
        : checks.map(({ rule }) => rule.badRows({ dialect, ref: (name) => name }))
    );
    assert.equal(statements.length, 1);
    const engine = await target.open({ mode: "read", wait: false });
    const { rows } = await engine.query(`select json_serialize_sql(${dialect.literal(statements[0])}) as tree`).finally(
      () => engine.close(),
    );
    assert.equal(JSON.parse(rows[0].tree).error_message, undefined);
  }));

Deno.test("every example of a command has options and arguments that it takes", () => {
  const { tasks } = JSON.parse(readFileSync(join(CHECKOUT, "deno.json"), "utf8"));
  const CALL = /^(?:\w+=\S+ )*(?:(?:npx )?headrace|(?:npx -y )?deno(?:@2)? task) (\w.*)$/gm;
  const calls = blocksIn("sh", "bash").flatMap(({ place, text }) =>
    [...text.replaceAll("\\\n", "").matchAll(CALL)].map(([, line]) => ({ place, line }))
  );
  return checkEach(calls, async ({ line }) => {
    const words = line.match(/(?:"[^"]*"|'[^']*'|\S)+/g);
    const end = words.findIndex((word) => /^(#|\||&&|>)/.test(word));
    const [name, ...args] = words.slice(0, end < 0 ? undefined : end).map((word) => word.replace(/^["']|["']$/g, ""));
    assert.ok(name in tasks, `there is no task ${name}`);
    if (!tasks[name].includes("cli/main.ts")) return;
    const command = (await programFor(name)).commands[0].configureOutput({ writeErr() {}, writeOut() {} });
    if (!args.includes("--help")) command.action(() => {}).parse(args, { from: "user" });
  });
});

Deno.test("every JSON and YAML example parses", () =>
  checkEach(blocksIn("json", "yaml"), ({ language, text }) => {
    if (language === "yaml") return parseYaml(text);
    // A log is one value a line.
    for (const value of text.trim().split(/(?<=\})\n(?=\{)/)) JSON.parse(value);
  }));

Deno.test("every link leads to a file of the repository, and to a heading that it has", () => {
  const links = PAGES.flatMap((page) =>
    [...readFileSync(join(CHECKOUT, page), "utf8").matchAll(/\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)/g)]
      .map(([, target, anchor]) => ({ place: page, target, anchor }))
  );
  return checkEach(links, ({ place, target, anchor }) => {
    const path = join(CHECKOUT, target ? join(dirname(place), target) : place);
    assert.ok(existsSync(path), target);
    if (!anchor) return;
    const anchors = [...readFileSync(path, "utf8").matchAll(/^#+ (.*)/gm)]
      .map(([, heading]) => heading.toLowerCase().replace(/[^\w -]/g, "").replaceAll(" ", "-"));
    assert.ok(anchors.includes(anchor), `${target}#${anchor}`);
  });
});
