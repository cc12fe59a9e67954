import {
  existsSync,
  lstatSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  realpathSync,
  renameSync,
  rmSync,
  symlinkSync,
} from "node:fs";
import { basename, dirname, join, relative, resolve, sep } from "node:path";
import { Environment } from "../../engine/base/env.ts";
import { HeadraceError, locationText, type SourceLocation, UsageError } from "../../engine/base/errors.ts";
import type { Globals } from "../../engine/project/template/scope.ts";
import { str, truthy } from "../../engine/project/template/values.ts";
import { envVar, PROJECT_FILE, ProjectFile } from "../project_file.ts";
import { unsupported } from "../unsupported.ts";
import type { YamlNode } from "../yaml.ts";
import { checkOut, downloadArchive } from "./download.ts";
import { chooseVersion, Hub } from "./hub.ts";
import { declaredPackages, installFolder, projectIn } from "./installed.ts";
import { type Locked, lockHash, readLock, writeLock } from "./lock.ts";

/** A package whose files are at hand. */
interface Fetched {
  lock: Locked & { name: string };
  folder: string;
  declared: readonly YamlNode[];
}

const MOST_ROUNDS = 50;

const holds = (folder: string, path: string): boolean => join(path, sep).startsWith(join(folder, sep));
const realPath = (path: string): string => existsSync(path) ? realpathSync(path) : path;

/** Finds the packages that a project needs, directly or not, and fetches them into `staging`. */
class Resolver {
  readonly #hub: Hub;
  readonly #fetched = new Map<string, Fetched>();

  constructor(
    private readonly root: string,
    private readonly environment: Environment,
    private readonly globals: Globals,
    private readonly staging: string,
    private readonly lock: { packages: Locked[]; isCurrent: boolean },
    private readonly signal: AbortSignal,
  ) {
    this.#hub = new Hub(signal, environment.get("DBT_PACKAGE_HUB_URL"));
  }

  /** Each choice may bring more bounds on the others, so the choices are made again until they stay the same. */
  async resolve(declared: readonly YamlNode[]): Promise<Fetched[]> {
    let chosen: Fetched[] = [];
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const requests = new Map<string, YamlNode[]>();
      for (const entry of [...declared, ...chosen.flatMap((one) => one.declared)]) {
        const id = await placed(entry, () => this.#idOf(entry));
        requests.set(id, [...requests.get(id) ?? [], entry]);
      }
      const next: Fetched[] = [];
      for (const entries of requests.values()) next.push(await placed(entries[0], () => this.#choose(entries)));
      if (next.length === chosen.length && next.every((one, index) => one === chosen[index])) return chosen;
      chosen = next;
    }
    throw new UsageError("the packages' versions do not settle", {
      at: declared[0].at,
      fix: "pin them in packages.yml",
    });
  }

  async #idOf(entry: YamlNode): Promise<string> {
    const [name, git, local, tarball, subdirectory = ""] = ["package", "git", "local", "tarball", "subdirectory"].map((
      key,
    ) => entry.text(key, this.globals));
    if (entry.get("private")) throw unsupported("private packages", entry.at, "name its repository under git");
    if (name) return (await this.#hub.get(name)).id;
    const id = local ? resolve(this.root, local) : git ? `${git.replace(/\.git$/, "")} ${subdirectory}` : tarball;
    if (id) return id;
    throw new UsageError("the entry names no package", { fix: "give it package, git, local or tarball" });
  }

  async #choose(entries: YamlNode[]): Promise<Fetched> {
    const [entry] = entries;
    const text = (key: string): string | undefined => entry.text(key, this.globals);
    const written = (key: string): string => str(entry.get(key)!.value);
    const { signal, lock } = this;
    if (text("local")) {
      return this.#once(
        `local ${text("local")}`,
        () => [resolve(this.root, text("local")!), { local: written("local") }],
      );
    }
    if (text("tarball")) {
      return this.#once(
        text("tarball")!,
        async (
          folder,
        ) => (await downloadArchive(text("tarball")!, folder, signal), [folder, { tarball: written("tarball") }]),
      );
    }
    if (text("git")) {
      const subdirectory = text("subdirectory");
      const revisions = new Set(entries.flatMap((one) => one.text("revision", this.globals) ?? []));
      if (revisions.size > 1) {
        throw new UsageError(`${text("git")} is asked for at ${[...revisions].join(" and at ")}`, {
          fix: "use one revision",
        });
      }
      const locked = lock.isCurrent
        ? lock.packages.find((one) => one.git === written("git") && one.subdirectory === subdirectory)
        : undefined;
      const wanted = locked?.revision ?? [...revisions][0] ?? "HEAD";
      return this.#once(`${text("git")} ${wanted} ${subdirectory}`, async (folder) => {
        const revision = await checkOut(text("git")!, wanted, folder, this.root, signal);
        rmSync(join(folder, ".git"), { recursive: true });
        const inner = realPath(join(folder, subdirectory ?? ""));
        if (!holds(realPath(folder), inner)) {
          throw new UsageError(`the subdirectory ${subdirectory} is outside the repository`, {
            fix: "name a folder in it",
          });
        }
        return [inner, { git: written("git"), revision, subdirectory }];
      });
    }
    const known = await this.#hub.get(text("package")!);
    const boundsOf = (one: YamlNode): string[] => [one.get("version")?.rendered(this.globals) ?? []].flat().map(str);
    const locked = lock.packages.find((one) => one.package === known.id || one.package === text("package"))?.version;
    const bounds = lock.isCurrent && locked ? [locked] : entries.flatMap(boundsOf);
    const version = chooseVersion(
      known,
      bounds,
      entries.some((one) => truthy(one.get("install_prerelease", "install-prerelease")?.value)),
      locked,
    );
    if (!version) {
      const asked = lock.isCurrent && locked
        ? [`${locked} (package-lock.yml)`]
        : entries.map((one) => `${boundsOf(one).join(", ")} (${locationText(one.at)})`);
      throw new UsageError(`no version of ${known.id} is ${asked.join(" and ")}`, {
        fix: `the hub has ${Object.keys(known.versions).slice(-8).join(", ")}`,
      });
    }
    return this.#once(`${known.id} ${version}`, async (folder) => {
      await downloadArchive(known.versions[version].downloads.tarball, folder, signal);
      return [folder, { package: known.id, version }];
    });
  }

  /** `fetch` is given an empty place, and says where the package's files are. */
  async #once(key: string, fetch: (folder: string) => [string, Locked] | Promise<[string, Locked]>): Promise<Fetched> {
    if (!this.#fetched.has(key)) {
      const [folder, lock] = await fetch(join(this.staging, String(this.#fetched.size)));
      const source = Object.values(lock)[0];
      if (!existsSync(join(folder, PROJECT_FILE))) {
        throw new UsageError(`${source} has no ${PROJECT_FILE}`, { fix: "check the path or the subdirectory" });
      }
      const project = new ProjectFile(folder, this.environment);
      if (!/^\w+$/.test(project.name)) throw new UsageError(`"${project.name}" is not a name that a package can have`);
      const declared = declaredPackages(project);
      for (const entry of declared) entry.at.file = `${project.name}/${entry.at.file}`;
      this.#fetched.set(key, { folder, lock: { name: project.name, ...lock }, declared });
    }
    return this.#fetched.get(key)!;
  }
}

async function placed<T>({ at }: YamlNode, run: () => Promise<T>): Promise<T> {
  try {
    return await run();
  } catch (error) {
    if (error instanceof HeadraceError) error.at ??= at;
    throw error;
  }
}

/** `headrace deps`. What is installed is replaced only once every package has been fetched. */
export async function installPackages(
  given: string,
  upgrade: boolean,
  signal: AbortSignal,
): Promise<Fetched["lock"][]> {
  if (!existsSync(given)) {
    throw new UsageError(`the project folder ${given} does not exist`, { fix: "check --project" });
  }
  const root = realpathSync(given);
  const environment = new Environment(root);
  const project = projectIn(root, environment);
  const declared = declaredPackages(project);
  if (declared.length === 0) return [];
  const globals: Globals = (name, at) => name === "env_var" ? envVar(environment, true) : project.globals(name, at);
  const [lock, sha1] = [upgrade ? { packages: [] } : readLock(project), lockHash(declared, globals)];
  const folder = resolve(root, installFolder(project));
  if (holds(realPath(folder), root)) {
    throw new UsageError("packages-install-path holds the project itself", { fix: "give it a folder of its own" });
  }
  mkdirSync(folder, { recursive: true });
  const staging = mkdtempSync(join(folder, ".fetching-"));
  try {
    const isCurrent = lock.hash === sha1;
    const packages = await new Resolver(root, environment, globals, staging, { ...lock, isCurrent }, signal).resolve(
      declared,
    );
    const names = packages.map(({ lock }) => lock.name);
    const twin = names.find((name, index) => names.indexOf(name) !== index || name === project.name);
    if (twin) {
      throw new UsageError(`two projects are named "${twin}"`, {
        at: declared[0].at,
        fix: "take it from one place only",
      });
    }
    replaceInstalled(realpathSync(folder), packages, declared[0].at);
    if (!isCurrent) writeLock(project, packages.map(({ lock }) => lock), sha1);
    return packages.map(({ lock }) => lock);
  } finally {
    rmSync(staging, { recursive: true, force: true });
  }
}

function replaceInstalled(folder: string, packages: Fetched[], at: SourceLocation): void {
  // A local package's own files, or the link by which it is named, may lie in the install folder.
  const placeOf = (path: string): string => join(realPath(dirname(path)), basename(path));
  const sources = packages.flatMap((one) => one.lock.local ? [placeOf(one.folder), realPath(one.folder)] : []);
  const isSource = (path: string): boolean => sources.some((source) => holds(path, source));
  const old = readdirSync(folder).map((name) => join(folder, name)).filter((path) =>
    !isSource(path) && (lstatSync(path).isSymbolicLink() || existsSync(join(path, PROJECT_FILE)))
  );
  const absent = packages.filter((one) =>
    !one.lock.local || ![placeOf(one.folder), realPath(one.folder)].some((path) => dirname(path) === folder)
  );
  for (const { lock } of absent) {
    const path = join(folder, lock.name);
    if (!existsSync(path) || old.includes(path)) continue;
    throw new UsageError(`the package ${lock.name} would replace ${path}, which is not an installed package`, {
      at,
      fix: "move or remove it, or set another packages-install-path",
    });
  }
  for (const path of old) rmSync(path, { recursive: true });
  for (const { lock, folder: from } of absent) {
    const path = join(folder, lock.name);
    if (!lock.local) renameSync(from, path);
    else if (Deno.build.os === "windows") symlinkSync(from, path, "junction");
    else symlinkSync(relative(folder, from), path);
  }
}
