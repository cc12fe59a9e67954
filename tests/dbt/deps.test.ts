import assert from "node:assert/strict";
import { existsSync, readdirSync, symlinkSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { gzipSync } from "node:zlib";
import tar from "tar-stream";
import { parse } from "yaml";
import { runTool } from "../servers/cache.ts";
import { dbtCommand } from "../servers/dbt.ts";
import { testNeeding } from "../support/needs.ts";
import { TestProject } from "../support/project.ts";
import { dbtProject, statuses } from "./support.ts";

const packageFiles = (name, version, needs = []) => ({
  "dbt_project.yml": `name: ${name}`,
  "packages.yml": JSON.stringify({ packages: needs }),
  "macros/version.sql": `{% macro version() %}'${version}'{% endmacro %}`,
});

/** A hub on loopback. `releases` has the files of each version of each package. */
function startHub(releases) {
  const server = Deno.serve({ hostname: "127.0.0.1", port: 0, onListen() {} }, async (request) => {
    const [, kind, name, version] =
      /^\/(api|files)\/(?:v1\/acme\/)?(\w+)(?:\.json|\/(.*))$/.exec(new URL(request.url).pathname) ?? [];
    if (request.url.endsWith("index.json")) return Response.json(Object.keys(releases).map((one) => `acme/${one}`));
    if (!releases[name]) return new Response("", { status: 404 });
    if (kind === "files") {
      const pack = tar.pack();
      for (const [path, text] of Object.entries(releases[name][version])) {
        const header = { name: `${name}-${version}/${path}` };
        if (typeof text === "string") pack.entry(header, text);
        else pack.entry({ ...header, ...text });
      }
      pack.finalize();
      return new Response(gzipSync(await buffer(pack)));
    }
    const versions = Object.entries(releases[name]).map(([version, files]) => [version, {
      name,
      version,
      id: `acme/${name}/${version}`,
      require_dbt_version: [],
      packages: JSON.parse(files["packages.yml"]).packages,
      downloads: { tarball: `${url}/files/${name}/${version}` },
    }]);
    return Response.json({
      name,
      namespace: "acme",
      latest: versions.at(-1)[0],
      versions: Object.fromEntries(versions),
    });
  });
  const url = `http://127.0.0.1:${server.addr.port}`;
  return { env: { DBT_PACKAGE_HUB_URL: `${url}/` }, [Symbol.asyncDispose]: () => server.shutdown() };
}

async function commit(repository, version) {
  for (const [path, text] of Object.entries(packageFiles("from_git", version))) repository.write(`inner/${path}`, text);
  const git = (...args) =>
    runTool("git", ["-c", "user.name=test", "-c", "user.email=test@example.test", ...args], { cwd: repository.root });
  await git("init", "--quiet", "--initial-branch", "main");
  await git("add", ".");
  await git("commit", "--quiet", "--message", version);
}

testNeeding(
  ["dbt"],
  "deps installs hub, git and local packages, locks them as dbt does, and keeps to the lock",
  async () => {
    const base = Object.fromEntries(
      ["1.0.0", "1.9.0", "1.10.0", "1.11.0-rc1", "2.0.0"].map((one) => [one, packageFiles("base", one)]),
    );
    const kit = { "0.3.0": packageFiles("kit", "0.3.0", [{ package: "acme/base", version: [">=1.0.0", "<2.0.0"] }]) };
    await using hub = startHub({ base, kit });
    using repository = new TestProject();
    await commit(repository, "first");
    const files = {
      "packages.yml": `packages:
  - { package: acme/kit, version: 0.3.0 }
  - { git: "file://{{ env_var('DBT_ENV_SECRET_PLACE') }}", revision: main, subdirectory: inner, warn-unpinned: false }
  - local: vendor/mine`,
      "vendor/mine/dbt_project.yml": "name: mine",
      "vendor/mine/models/theirs.sql": "select {{ base.version() }} as hub, {{ from_git.version() }} as git",
    };
    const options = { env: { ...hub.env, DBT_ENV_SECRET_PLACE: repository.root } };
    using p = dbtProject(files, options);
    using theirs = dbtProject(files, options);
    assert.match((await p.cli("plan")).stderr, /needs 3 packages.*\n.*packages.yml:2\n +run headrace deps/);
    const installed = async (...flags) => {
      const { code, stderr } = await p.cli("deps", ...flags);
      assert.equal(code, 0, stderr);
      await p.build();
      return (await p.values("select * from theirs"))[0];
    };
    const { command, env } = await dbtCommand();
    await runTool(command, ["deps"], { cwd: theirs.root, env: { ...env, ...options.env } });
    assert.deepEqual(await installed(), ["1.10.0", "first"]);
    const lockOf = (project) => {
      const { packages, sha1_hash } = parse(Deno.readTextFileSync(project.path("package-lock.yml")));
      return [sha1_hash, packages.toSorted((a, b) => a.name.localeCompare(b.name))];
    };
    assert.deepEqual(lockOf(p), lockOf(theirs));

    base["1.12.0"] = packageFiles("base", "1.12.0");
    await commit(repository, "second");
    p.remove("dbt_packages");
    assert.deepEqual(await installed(), ["1.10.0", "first"]);
    assert.deepEqual(await installed("--upgrade"), ["1.12.0", "second"]);
  },
);

Deno.test("deps names what cannot be installed, and leaves what is", async () => {
  await using hub = startHub({
    base: { "1.0.0": packageFiles("base", "1.0.0"), "2.0.0": packageFiles("base", "2.0.0") },
    kit: { "1.0.0": packageFiles("kit", "1.0.0", [{ package: "acme/base", version: "<2.0.0" }]) },
    odd: { "1.0.0": { ...packageFiles("odd", "1.0.0"), "../../../escaped": "" } },
  });
  using p = dbtProject({ "packages.yml": "packages: [{ package: acme/base, version: 1.0.0 }]" }, { env: hub.env });
  await p.cli("deps");
  for (
    const [entries, error] of [
      [
        "{ package: acme/base, version: 2.0.0 }, { package: acme/kit, version: 1.0.0 }",
        /no version of acme\/base is 2.0.0 \(packages.yml:1\) and <2.0.0 \(kit\/packages.yml:1\)/,
      ],
      ["{ package: acme/bsae, version: 1.0.0 }", /the hub has no package acme\/bsae\n +at packages.yml:1/],
      ["{ package: acme/odd, version: 1.0.0 }", /leads out of the package/],
      [
        `{ git: "${hub.env.DBT_PACKAGE_HUB_URL.replace("//", "//a-long-token@")}no" }`,
        /^error: http:\/\/\*{3}@127.* could not be checked out/,
      ],
      [`{ tarball: "${hub.env.DBT_PACKAGE_HUB_URL}no?key=a-long-token" }`, /there is nothing at \S+no\?\*{3}\n/],
      ["{ local: nowhere }", /nowhere has no dbt_project.yml/],
    ]
  ) {
    p.write("packages.yml", `packages: [${entries}]`);
    const { stderr } = await p.cli("deps");
    assert.match(stderr, error);
    assert.doesNotMatch(stderr, /a-long-token/);
  }
  assert.deepEqual([...Deno.readDirSync(p.path("dbt_packages"))].map(({ name }) => name), ["base"]);
  assert.equal(existsSync(p.path("escaped")), false);
});

Deno.test("deps copies what an archive's links lead to, and only from the archive", async () => {
  const link = (linkname, type = "symlink") => ({ type, linkname });
  await using hub = startHub({
    base: {
      "1.0.0": {
        ...packageFiles("base", "1.0.0"),
        "models/chained.sql": link("soft.sql"),
        "models/soft.sql": link("../shared/a.sql"),
        "models/folder": link("../shared/"),
        "models/outside.sql": link("../../../../packages.yml"),
        "models/itself": link(".."),
        "shared/a.sql": "select 1",
        "models/hard.sql": link("base-1.0.0/shared/a.sql", "link"),
      },
    },
  });
  using p = dbtProject({ "packages.yml": "packages: [{ package: acme/base, version: 1.0.0 }]" }, { env: hub.env });
  assert.equal((await p.cli("deps")).code, 0);
  const models = p.path("dbt_packages/base/models");
  assert.deepEqual(readdirSync(models).sort(), ["chained.sql", "folder", "hard.sql", "soft.sql"]);
  for (const name of ["chained.sql", "folder/a.sql", "hard.sql", "soft.sql"]) {
    assert.equal(Deno.readTextFileSync(`${models}/${name}`), "select 1");
  }
});

Deno.test("deps replaces neither a local package's files nor a folder that holds no package", async () => {
  await using hub = startHub({ base: { "1.0.0": packageFiles("base", "1.0.0") } });
  const base = "{ package: acme/base, version: 1.0.0 }";
  for (
    const [entries, file, text] of [
      ["{ local: dbt_packages/base/inner }", "dbt_packages/base/inner/dbt_project.yml", "name: base"],
      [`{ local: dbt_packages/base }, ${base}`, "dbt_packages/base/dbt_project.yml", "name: mine"],
      [base, "dbt_packages/base/notes.txt", "mine"],
    ]
  ) {
    using p = dbtProject({ "packages.yml": `packages: [${entries}]`, [file]: text }, { env: hub.env });
    assert.match((await p.cli("deps")).stderr, /the package base would replace .*base, which is not an installed/);
    assert.equal(Deno.readTextFileSync(p.path(file)), text);
  }
  using p = dbtProject({ "packages.yml": "packages: [{ local: link }]", "dbt_packages/a/dbt_project.yml": "name: b" });
  symlinkSync(p.path("dbt_packages/a"), p.path("link"), "junction");
  assert.equal((await p.cli("deps")).code, 0);
  assert.deepEqual(readdirSync(p.path("dbt_packages")), ["a"]);
});

Deno.test("a git package touches nothing outside its checkout", async () => {
  using other = new TestProject({ "kit/dbt_project.yml": "name: kit" });
  using repository = new TestProject();
  symlinkSync(other.root, repository.path("link"), "junction");
  await commit(repository, "first");
  const entry = (subdirectory) => JSON.stringify({ packages: [{ git: repository.root, subdirectory }] });
  // A commit hook runs with the index of the user's repository in this variable.
  using p = dbtProject({ "packages.yml": entry("inner") }, { env: { GIT_INDEX_FILE: other.path("index") } });
  assert.equal((await p.cli("deps")).code, 0);
  assert.equal(existsSync(other.path("index")), false);
  p.write("packages.yml", entry("link/kit"));
  assert.match((await p.cli("deps")).stderr, /the subdirectory link\/kit is outside the repository/);
  assert.equal(existsSync(other.path("kit/dbt_project.yml")), true);
});

Deno.test("a native project calls a package's macros, also those that ask the warehouse", async () => {
  using p = new TestProject({
    "packages.yml": "packages: [{ local: vendor/kit }]",
    "vendor/kit/dbt_project.yml": "name: kit",
    "vendor/kit/macros/m.sql": `{% macro key(fields) %}{{ dbt.concat(fields + ["'!'"]) }}{% endmacro %}
{% macro all_but(table, name) %}
{{ adapter.get_columns_in_relation(table) | map(attribute='name') | reject('eq', name) | join(', ') }},
{{ run_query('select count(*) from ' ~ table)[0][0] if execute }} as n{% endmacro %}`,
    "sql/base.sql": "select 1 as a, {{ kit.key([\"'x'\"]) }} as b",
    "sql/rest.sql": "select {{ kit.all_but(ref('base'), 'a') }} from {{ ref('base') }}",
  });
  assert.equal((await p.cli("deps")).code, 0);
  await p.build();
  assert.deepEqual(statuses(await p.build()), { base: "fresh", rest: "fresh" });
  p.write("sql/base.sql", "select 1 as a, {{ kit.key([\"'x'\"]) }} as b, 3 as c");
  await p.build();
  assert.deepEqual(await p.query("select * from rest"), [{ b: "x!", c: 3, n: 1 }]);
});
