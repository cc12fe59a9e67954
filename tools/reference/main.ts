// `deno task reference` writes docs/reference. With `--check` it writes nothing, and fails if a page is out of date.
import { execFileSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { ROOT } from "../../cli/self.ts";
import { describeFieldsOnLoad } from "./doc_comments.ts";
import { MissingDescription } from "./markdown.ts";

const NOTICE = "<!-- Written by `deno task reference`. Edit the doc comments and help texts in the source. -->";

// The schemas are imported only after the hook is in place.
describeFieldsOnLoad();
const { SECTIONS } = await import("./sections.ts");
const { optionsPage } = await import("./options_page.ts");
const { commandsPage } = await import("./commands_page.ts");

function publish(page: string, markdown: string): void {
  const path = join(ROOT, page);
  const input = `${NOTICE}\n\n${markdown}`;
  const text = execFileSync(Deno.execPath(), ["fmt", "--ext", "md", "-"], { cwd: ROOT, input, encoding: "utf8" });
  if (!Deno.args.includes("--check")) return writeFileSync(path, text);
  if (!existsSync(path) || readFileSync(path, "utf8") !== text) fail(`${page} is out of date; run deno task reference`);
}

function fail(message: string): void {
  console.error(`error: ${message}`);
  Deno.exitCode = 1;
}

try {
  publish("docs/reference/options.md", optionsPage(SECTIONS));
  publish("docs/reference/commands.md", await commandsPage());
} catch (error) {
  if (!(error instanceof MissingDescription)) throw error;
  fail(error.message);
}
