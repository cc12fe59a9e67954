import { existsSync, readdirSync } from "node:fs";
import { join, posix } from "node:path";
import type { Environment } from "../../engine/base/env.ts";
import { UsageError } from "../../engine/base/errors.ts";
import { PROJECT_FILE, ProjectFile } from "../project_file.ts";
import { YamlNode } from "../yaml.ts";

/** The project in `root`. One that is not dbt's can still have packages, and gets a project file that says nothing. */
export function projectIn(root: string, environment: Environment): ProjectFile {
  if (existsSync(join(root, PROJECT_FILE))) return new ProjectFile(root, environment);
  const at = { file: "packages.yml" };
  const none = YamlNode.listing([], at);
  const paths = ["model", "seed", "snapshot", "test", "macro", "analysis", "function"].map((
    kind,
  ): [string, YamlNode] => [`${kind}-paths`, none]);
  return new ProjectFile(
    root,
    environment,
    "",
    new YamlNode(null, at).with([["name", new YamlNode("headrace", at)], ...paths]),
  );
}

/** The entries of a project's `packages.yml` or `dependencies.yml`. */
export function declaredPackages(project: ProjectFile): readonly YamlNode[] {
  return ["packages.yml", "dependencies.yml"].flatMap((file) => project.optional(file)?.list("packages") ?? []);
}

export function installFolder(project: ProjectFile): string {
  return posix.join(project.entry.text("packages-install-path", project.globals) ?? "dbt_packages", ".");
}

/** Every package in the install folder, whether the project or another package asked for it. */
export function installedPackages(project: ProjectFile, environment: Environment): ProjectFile[] {
  const { root } = project;
  const folder = posix.isAbsolute(installFolder(project))
    ? posix.relative(root, installFolder(project))
    : installFolder(project);
  const names = existsSync(join(root, folder)) ? readdirSync(join(root, folder)).sort() : [];
  const installed = names.filter((name) => !name.startsWith(".") && existsSync(join(root, folder, name, PROJECT_FILE)))
    .map((name) => new ProjectFile(root, environment, `${folder}/${name}/`));
  const twin = installed.find((one, index) =>
    [project, ...installed.slice(0, index)].some(({ name }) => name === one.name)
  );
  if (twin) {
    throw new UsageError(`two projects are named "${twin.name}"`, { at: twin.entry.at, fix: "run headrace deps" });
  }
  for (const owner of [project, ...installed]) {
    const declared = declaredPackages(owner);
    // A package's folder has the name in its own project file, which the entry that asks for it does not tell.
    if (declared.length <= installed.length - Number(owner !== project)) continue;
    throw new UsageError(`${owner.name} needs ${declared.length} packages, and not all are in ${folder}`, {
      at: declared[0].at,
      fix: "run headrace deps",
    });
  }
  return installed;
}
