import { environmentsOf } from "../../project/overlay.ts";
import type { Project } from "../../project/project.ts";

export interface EnvironmentInfo {
  name: string;
  /** ISO instants. */
  writtenAt: string;
  expiresAt: string;
}

/** Drops the environments that nothing has written to for `keepEnvironments`, apart from the one in use. */
export async function listEnvironments(
  project: Project,
  now = Date.now(),
): Promise<Record<"live" | "expired", EnvironmentInfo[]>> {
  const { target, config } = project.overlay?.production ?? project;
  const environments = environmentsOf(target);
  const [live, expired]: EnvironmentInfo[][] = [[], []];
  for (const { name, writtenAt } of (await environments.list()).sort((a, b) => a.name.localeCompare(b.name))) {
    const expiresAt = writtenAt + config.keepEnvironments;
    // Someone else's environment may be in use, or not be ours to drop. It then stays for them to clear.
    const isGone = expiresAt <= now && name !== project.overlay?.name &&
      await environments.drop(name).then(() => true, () => false);
    (isGone ? expired : live).push({
      name,
      writtenAt: new Date(writtenAt).toISOString(),
      expiresAt: new Date(expiresAt).toISOString(),
    });
  }
  return { live, expired };
}
