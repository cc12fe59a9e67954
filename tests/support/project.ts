import { cpSync, existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { plan } from "../../engine/run/preview.ts";
import { status } from "../../engine/run/status.ts";
import { queryReadOnly } from "../../engine/run/query_read_only.ts";
import { materialize } from "../../engine/run/materialize.ts";
import { openSession, openSnapshot } from "../../engine/run/session.ts";
import { readProject } from "../../open.ts";

export const CHECKOUT = fileURLToPath(new URL("../..", import.meta.url));

/** Starts the real command line. */
export function spawnCli(args, { env = {}, cwd = CHECKOUT } = {}) {
  return new Deno.Command(Deno.execPath(), {
    args: ["run", "-A", "--config", join(CHECKOUT, "deno.json"), join(CHECKOUT, "cli/main.ts"), ...args],
    env: { NO_COLOR: "1", METADATA_SERVER_DETECTION: "none", ...env },
    cwd,
    stdin: "null",
    stdout: "piped",
    stderr: "piped",
  }).spawn();
}

export async function outputOf(child) {
  const { code, stdout, stderr } = await child.output();
  const [out, err] = [stdout, stderr].map((bytes) => new TextDecoder().decode(bytes));
  return {
    code,
    stdout: out,
    stderr: err,
    get json() {
      return JSON.parse(out);
    },
  };
}

/**
 * A project in a temporary folder, run in this process unless `cli` is used. A process imports a TypeScript file only
 * once, so a test that edits an asset sets `options.definitions` instead. `options` are those of `readProject`.
 */
export class TestProject {
  root = Deno.realPathSync(Deno.makeTempDirSync({ prefix: "headrace-test-" }));
  /** The clock of runs, plans and statuses. */
  now = Date.now;
  /** The events of the last run. */
  events = [];

  constructor(files = {}, options = {}) {
    this.options = options;
    for (const [path, content] of Object.entries(files)) this.write(path, content);
  }

  path(relative) {
    return join(this.root, relative);
  }

  write(path, content) {
    Deno.mkdirSync(dirname(this.path(path)), { recursive: true });
    Deno.writeFileSync(this.path(path), typeof content === "string" ? new TextEncoder().encode(content) : content);
  }

  remove(path) {
    Deno.removeSync(this.path(path), { recursive: true });
  }

  load() {
    return readProject({ root: this.root, ...this.options });
  }

  async session(mode = "write") {
    return await openSession(await this.load(), { mode, now: this.now });
  }

  /** The run's report, with each asset's result also under `of[name]`. */
  async materialize(request = {}, options = {}) {
    await using session = await this.session();
    this.events = [];
    const report = await materialize(session, request, { listen: (event) => this.events.push(event), ...options });
    return { ...report, of: byName(report.assets) };
  }

  /** Like `materialize`, but throws unless the run is ok. */
  async build(request = {}) {
    const report = await this.materialize(request);
    if (!report.ok) {
      throw new Error(report.assets.map(({ name, error }) => error && `${name}: ${error}`).filter(Boolean).join("\n"));
    }
    return report;
  }

  async plan(request = {}) {
    await using snapshot = await openSnapshot(await this.load(), { now: this.now });
    return byName(await plan(snapshot, request));
  }

  async status(...select) {
    await using snapshot = await openSnapshot(await this.load(), { now: this.now });
    return byName(await status(snapshot, select));
  }

  async query(sql) {
    await using session = await this.session("read");
    return (await Array.fromAsync(queryReadOnly(session, sql))).flatMap(({ rows }) => rows);
  }

  /** The rows as arrays. */
  async values(sql) {
    return (await this.query(sql)).map((row) => Object.values(row));
  }

  /** Writes to the warehouse as an outsider would. */
  async execute(sql) {
    const warehouse = await (await this.load()).target.open({ mode: "write", wait: true });
    try {
      return (await warehouse.query(sql)).rows;
    } finally {
      await warehouse.close();
    }
  }

  spawn(args, env = {}) {
    return spawnCli([...args, "--project", this.root], { env: { ...this.options.env, ...env } });
  }

  cli(...args) {
    return outputOf(this.spawn(args));
  }

  [Symbol.dispose]() {
    Deno.removeSync(this.root, { recursive: true });
  }
}

/** The bundled project in a temporary folder, with its own warehouse and a copy of the samples. */
export function bundledProject(options = {}) {
  const project = new TestProject({}, options);
  for (const path of ["assets", "sql", "checks", "macros", "samples/data", "headrace.config.ts"]) {
    if (existsSync(join(CHECKOUT, path))) cpSync(join(CHECKOUT, path), project.path(path), { recursive: true });
  }
  return project;
}

function byName(list) {
  return Object.fromEntries(list.map((item) => [item.name, item]));
}
