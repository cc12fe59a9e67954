import type { HeadraceProject, OpenOptions } from "./types.ts";

/** Opens a project, to run and inspect it from code. */
export async function openProject(options: OpenOptions = {}): Promise<HeadraceProject> {
  // Every asset file imports "headrace", and most need none of this.
  return await (await import("./public_project.ts")).publicProject(options);
}
