import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { z } from "zod";
import * as headrace from "../../mod.ts";
import { optionsPage } from "../../tools/reference/options_page.ts";
import { CHECKOUT, outputOf } from "../support/project.ts";

Deno.test("the reference is up to date, and every option and command in it has a description", async () => {
  const args = ["run", "-A", join(CHECKOUT, "tools/reference/main.ts"), "--check"];
  const options = { args, cwd: CHECKOUT, stdout: "piped", stderr: "piped" };
  const { code, stderr } = await outputOf(new Deno.Command(Deno.execPath(), options).spawn());
  assert.equal(code, 0, stderr);
});

Deno.test("the reference has every public function that takes options", () => {
  const page = readFileSync(join(CHECKOUT, "docs/reference/options.md"), "utf8");
  const missing = Object.keys(headrace).filter((name) =>
    !new RegExp(`^(## |This is for .*)\`${name}\\(`, "m").test(page)
  );
  assert.deepEqual(missing, ["env"]);
});

Deno.test("an option stands once, with its type and default, and one with no description is refused", () => {
  const shared = { size: z.int().default(3).describe("Sets the size.") };
  const own = { mode: z.enum(["a", "b"]).describe("Picks the mode.") };
  const page = optionsPage([
    { title: "Shared", schema: z.object(shared) },
    { title: "Own", schema: z.object({ ...shared, ...own }) },
  ]);
  assert.deepEqual(page.slice(page.indexOf("## ")).split("\n").map((line) => line.trim()).filter(Boolean), [
    "## Shared",
    "- `size` (integer; default `3`): Sets the size.",
    "## Own",
    "Shared options: [Shared](#shared).",
    '- `mode` (`"a"` or `"b"`; required): Picks the mode.',
  ]);
  const schema = z.object({ limit: z.object({ per: z.string() }).describe("Limits it.") });
  assert.throws(() => optionsPage([{ title: "Own", schema }]), /the option limit\.per of Own has no description/);
});
