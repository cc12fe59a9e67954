import assert from "node:assert/strict";
import { Buffer } from "node:buffer";
import { files } from "../../mod.ts";
import { zip } from "../adobe/support.ts";
import { TestProject } from "../support/project.ts";

/** A project whose one asset, `t`, loads whatever is in the folder `in`. */
export class FilesProject extends TestProject {
  constructor(contents = {}, options = {}) {
    super(Object.fromEntries(Object.entries(contents).map(([name, content]) => [`in/${name}`, content])));
    this.define(options);
  }

  define(options) {
    this.options.definitions = [files({ name: "t", path: "in/*", retries: 0, ...options })];
  }

  async run(request) {
    return (await this.build(request)).of.t;
  }

  async failure() {
    const { status, error } = (await this.materialize()).of.t;
    assert.equal(status, "failed");
    return error;
  }

  rows(order = "rowid") {
    return this.values(`select * exclude (_file) from t order by ${order}`);
  }

  async types() {
    await using session = await this.session("read");
    const { columns } = session.ledger.get("t").state;
    return Object.fromEntries(columns.filter(({ name }) => name !== "_file").map(({ name, type }) => [name, type]));
  }

  rejects() {
    return this.values("select file, line, reason, text from t_rejects order by file, line");
  }

  /** Whether the last run left every file to DuckDB's own reader. */
  get wentDirect() {
    return !this.events.some(({ message }) => /line by line/.test(message));
  }
}

/** Loads many files in one run, and gives each one's rows by its name. */
export async function rowsByFile(project) {
  await project.build();
  const rows = await project.query("select * from t order by rowid");
  const groups = Object.groupBy(rows, ({ _file }) => _file.slice("in/".length));
  return (name) => (groups[name] ?? []).map(({ _file, ...row }) => Object.values(row));
}

export const fixture = (name) => Deno.readFileSync(new URL(`./fixtures/${name}`, import.meta.url));

/** Text that only the row reader takes. */
export const utf16 = (text) => Buffer.from(`\ufeff${text}`, "utf16le");

export const zipOf = (members) =>
  zip(Object.fromEntries(Object.entries(members).map(([name, content]) => [name, Buffer.from(content)])));
