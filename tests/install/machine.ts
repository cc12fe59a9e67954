import assert from "node:assert/strict";
import { cpSync, existsSync, mkdirSync, symlinkSync } from "node:fs";
import { delimiter, join } from "node:path";
import { findProgram, runTool } from "../servers/cache.ts";
import { CHECKOUT, outputOf } from "../support/project.ts";

const RUNTIMES = { node: ["node", "npm", "npx"], deno: ["deno"] };
// Git's own scripts need the text tools.
const BASICS = "sh cat rm git tar gzip sed basename dirname uname grep".split(" ");

/** A folder, and a PATH with one runtime and with whatever is installed into `bin` later. */
export class Machine {
  constructor(home, runtime) {
    this.home = home;
    this.bin = join(home, "bin");
    this.tools = join(home, "tools");
    mkdirSync(this.tools, { recursive: true });
    for (const name of [...RUNTIMES[runtime], ...BASICS]) {
      symlinkSync(name === "deno" ? Deno.execPath() : findProgram(name), join(this.tools, name));
    }
  }

  spawn(line, cwd = this.home) {
    const env = {
      PATH: [this.bin, this.tools].join(delimiter),
      NO_COLOR: "1",
      npm_config_prefer_offline: "true",
      npm_config_audit: "false",
      npm_config_fund: "false",
      npm_config_update_notifier: "false",
    };
    const options = { args: ["-c", `exec ${line}`], cwd, env, stdin: "null", stdout: "piped", stderr: "piped" };
    return new Deno.Command("/bin/sh", options).spawn();
  }

  attempt(line, cwd) {
    return outputOf(this.spawn(line, cwd));
  }

  async run(line, cwd) {
    const output = await this.attempt(line, cwd);
    assert.equal(output.code, 0, `${line}\n${output.stdout}${output.stderr}`);
    return output;
  }
}

/** A repository of the work tree's files, as a fresh clone has them. */
export async function freshRepository(folder) {
  const listed = await runTool("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: CHECKOUT,
  });
  for (const file of listed.split("\0").filter((name) => name && existsSync(join(CHECKOUT, name)))) {
    cpSync(join(CHECKOUT, file), join(folder, file));
  }
  const author = ["-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"];
  for (const args of [["init"], ["add", "."], [...author, "commit", "-m", "All"]]) {
    await runTool("git", args, { cwd: folder });
  }
  return folder;
}

/** Reads a stream of a child up to the first match, and lets the rest flow. */
export async function firstMatch(stream, pattern) {
  const reader = stream.pipeThrough(new TextDecoderStream()).getReader();
  let text = "";
  while (!pattern.test(text)) {
    const { value, done } = await reader.read();
    assert.ok(!done, `it ended without printing ${pattern}:\n${text}`);
    text += value;
  }
  reader.releaseLock();
  return pattern.exec(text);
}

export async function until(what, probe) {
  for (const deadline = Date.now() + 120_000; !await probe();) {
    assert.ok(Date.now() < deadline, `gave up waiting until ${what}`);
    await new Promise((resolve) => setTimeout(resolve, 300));
  }
}
